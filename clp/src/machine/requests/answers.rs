//! A CLP's answers to the conductor.

use crate::{
    machine::{
        lps::{population::Population, table::LpRow},
        state::Clp,
    },
    vocabulary::{ClpId, Inventory, Page, Payload, Question, Report, Size, Status, Traced},
};
use lp::{
    LpId,
    api::event::Place,
    figures::totals::{Measure, Partial},
    rules::guarded,
    touch::TABLES,
};

/// A total of the tables of agents is taken in a part for each so many of their bytes.
const BYTES_OF_A_PART: u64 = 1 << 18;

impl Clp {
    pub(crate) fn reply(&mut self, question: Question) -> Payload {
        match question {
            Question::Edit(edit) => {
                self.tables.iter_mut().for_each(|tables| tables.edit(&*edit));
                Payload::new(())
            }
            Question::Digest => {
                let variables = self.columns.iter().map(|column| column.digest(&self.store));
                let resident = self.populations.iter().filter(|population| !population.is_attached);
                let lps = resident.map(|population| population.states.digest(&population.lps));
                let tables = self.tables.iter().map(|tables| tables.digest());
                Payload::new(variables.chain(lps).chain(tables).fold(0, u64::wrapping_add))
            }
            Question::Totals => {
                let measured = self.store.schema.totals.measures.iter().map(|measure| self.measure(measure));
                Payload::new(guarded("a total", || Ok(measured.collect::<Vec<_>>())))
            }
            Question::PageBounds { variables, first, count } => {
                let keys = variables.map_or_else(
                    || self.keys_of_lps_and_rows(),
                    |kind| self.columns[usize::from(kind)].keys(&self.store),
                );
                Payload::new(page_bounds(keys, first, count))
            }
            Question::Variables(kind, page) => self.columns[usize::from(kind)].page(page, &self.store),
            Question::Selected(kind, selection) => self.columns[usize::from(kind)].selected(selection, &self.store),
            Question::AttachedTimers => Payload::new(self.attached_timers()),
            Question::Existing(variables) => Payload::new(self.existing(&variables)),
            Question::Lps(kind, page) => {
                let Population { lps, states, .. } = &self.populations[usize::from(kind)];
                states.copies(lps, &Vec::from_iter(page.select(lps.iter()).into_iter().map(|(_, slot)| slot)))
            }
            Question::Placement(page) => {
                Payload::rows(page.select(self.places(|_| true).into_iter().map(|(key, _)| (key, self.id()))))
            }
            Question::Places(sampling) => {
                let places = self.places(|key| sampling.includes(key)).into_iter().map(|(_, place)| place);
                Payload::new(places.filter(|place| !place[0].is_nan()).collect::<Vec<_>>())
            }
            Question::Census(sampling) => {
                let tick = self.progress.now();
                let clp = self.id();
                let entry = |(key, place)| Traced {
                    lp: LpId::new(key),
                    tick,
                    clp,
                    work: 0,
                    nanos: 0,
                    is_extra: false,
                    place,
                    touches: 0,
                };
                Payload::new(self.places(|key| sampling.includes(key)).into_iter().map(entry).collect::<Vec<_>>())
            }
            Question::Living(lps) => {
                Payload::new(lps.iter().copied().filter(|&lp| self.find_lp(lp).is_some()).collect::<Vec<_>>())
            }
            Question::Connections => {
                let connections = self.columns.iter().flat_map(|column| column.connections());
                Payload::new(connections.collect::<Vec<_>>())
            }
            Question::Traffic => {
                let mut sent =
                    Vec::from_iter((0..).zip(self.router.sent.iter().copied()).filter(|(_, count)| *count > 0));
                for (readers, count) in self.columns.iter().flat_map(|column| column.connections()) {
                    sent.extend(readers.into_iter().map(|reader| (reader, count)));
                }
                Payload::new::<Vec<(ClpId, u64)>>(sent)
            }
            Question::Sketches(tick, sizes) => Payload::new(self.sketches(tick, &sizes)),
            Question::TileSizes { is_link_slow } => {
                let votes = self.columns.iter().flat_map(|column| column.tile_votes(is_link_slow, &self.store));
                Payload::new(votes.collect::<Vec<_>>())
            }
            Question::Tables(kinds, page) => {
                self.tables.as_ref().map_or_else(|| Payload::new(()), |it| it.copy(&kinds, page))
            }
            Question::Inventory => {
                let variables = self.columns.iter().map(|column| column.holdings(&self.store)).collect();
                Payload::new(Inventory { lps: self.keys_of_lps_and_rows(), variables })
            }
        }
    }

    /// The LPs and the rows of tables whose keys are `wanted`, with their places.
    fn places(&self, wanted: impl Fn(u64) -> bool) -> Vec<(u64, Place)> {
        let lps =
            self.populations.iter().flat_map(|Population { lps, .. }| lps.iter().map(|(_, slot)| lps.record(slot)));
        let mut places = Vec::from_iter(lps.filter(|lp| wanted(lp.key)).map(|lp| (lp.key, lp.place)));
        if let Some(tables) = &self.tables {
            tables.each_row(&mut |key, place| places.extend(wanted(key).then_some((key, place))));
        }
        places
    }

    fn keys_of_lps_and_rows(&self) -> Vec<u64> {
        let mut keys = self.lp_keys();
        self.tables.iter().for_each(|tables| tables.each_row(&mut |key, _| keys.push(key)));
        keys
    }

    fn measure(&self, measure: &Measure) -> Partial {
        let helpers = self.store.helpers.as_deref();
        if measure.kind == TABLES {
            // Helpers can take parts, and none has more numbers than a statistic takes at a time.
            let tables = self.tables.as_deref();
            let parts = tables.map_or(0, |tables| tables.size().bytes.div_ceil(BYTES_OF_A_PART));
            return measure.take(parts as usize, helpers, &|part| Some((parts << 32 | u64::from(part), tables? as _)));
        }
        let kind = usize::from(measure.kind);
        match measure.is_of_lps {
            true => self.populations[kind].states.total(measure, &self.populations[kind].lps, helpers),
            false => self.columns[kind].total(measure, &self.store),
        }
    }

    /// Brings `report` up to date, and adds to it what has happened since the last call.
    pub fn report(&mut self, report: &mut Report) {
        report.status = Status {
            next_effect: self.next_effect(),
            next_effect_for_any_clp: self.next_effect_for_any_clp(),
            next_event: self.next_event(),
            horizon: self.ahead.horizon(),
            next_host: self.next_host(),
            do_hosts_listen: self.do_hosts_listen(),
            waiting: self.router.waiting(),
            fault: self.unreported.fault.clone(),
            ..self.progress.status()
        };
        if self.unreported.fault.is_none() && !self.progress.has_failed() {
            report.size = Size { subscriptions: self.subscribers.count() as u64, ..Size::default() };
            self.columns.iter().for_each(|column| report.size += column.size(&self.store));
            self.tables.iter().for_each(|tables| report.size += tables.size());
            for Population { lps, states, .. } in &self.populations {
                let bytes = lps.rows.len() * (states.state_size() + size_of::<LpRow>() + 14) + 4 * lps.hints.len();
                report.size += Size { lps: lps.count() as u64, bytes: bytes as u64, ..Size::default() };
            }
        }
        report.tally += std::mem::take(&mut self.router.tally);
        if !self.unreported.trace.events.is_empty() {
            report.trace.append(std::mem::take(&mut self.unreported.trace));
        }
        report.warnings.append(self.store.scratch().warnings.get_mut());
        report.answer = self.unreported.answer.take().or(report.answer.take());
    }
}

fn page_bounds(mut keys: Vec<u64>, first: u64, count: usize) -> Vec<u64> {
    keys.retain(|&key| key >= first);
    if keys.len() > count * Page::STRIDE {
        keys.select_nth_unstable(count * Page::STRIDE);
        keys.truncate(count * Page::STRIDE);
    }
    keys.sort_unstable();
    keys.chunks_exact(Page::STRIDE).map(|range| range[Page::STRIDE - 1]).collect()
}
