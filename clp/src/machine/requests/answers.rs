//! A CLP's answers to the conductor.

use crate::{
    machine::{
        lps::{population::Population, table::LpRow},
        state::Clp,
    },
    vocabulary::{ClpId, Inventory, LpRecord, Page, Payload, Question, Report, Size, Status, Traced},
};
use lp::{
    LpId,
    figures::totals::{Measure, Partial},
    rules::guarded,
};

impl Clp {
    pub(crate) fn reply(&self, question: Question) -> Payload {
        let lps =
            || self.populations.iter().flat_map(|Population { lps, .. }| lps.iter().map(|(_, slot)| lps.record(slot)));
        match question {
            Question::Digest => {
                let variables = self.columns.iter().map(|column| column.digest(&self.store));
                let resident = self.populations.iter().filter(|population| !population.is_attached);
                let lps = resident.map(|population| population.states.digest(&population.lps));
                Payload::new(variables.chain(lps).fold(0, u64::wrapping_add))
            }
            Question::Totals => {
                let measured = self.store.schema.totals.measures.iter().map(|measure| self.measure(measure));
                Payload::new(guarded("a total", || Ok(measured.collect::<Vec<_>>())))
            }
            Question::PageBounds { variables, first, count } => {
                let keys =
                    variables.map_or_else(|| self.lp_keys(), |kind| self.columns[usize::from(kind)].keys(&self.store));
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
            Question::Placement(page) => Payload::rows(page.select(lps().map(|lp| (lp.key, self.id())))),
            Question::Places(sampling) => {
                let chosen = lps().filter(|lp| sampling.includes(lp.key) && !lp.place[0].is_nan());
                Payload::new(chosen.map(|lp| lp.place).collect::<Vec<_>>())
            }
            Question::Census(sampling) => {
                let tick = self.progress.now();
                let clp = self.id();
                let entry = |LpRecord { key, place, .. }| Traced {
                    lp: LpId::new(key),
                    tick,
                    clp,
                    work: 0,
                    nanos: 0,
                    is_extra: false,
                    place,
                    touches: 0,
                };
                Payload::new(lps().filter(|lp| sampling.includes(lp.key)).map(entry).collect::<Vec<_>>())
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
            Question::Inventory => {
                let variables = self.columns.iter().map(|column| column.holdings(&self.store)).collect();
                Payload::new(Inventory { lps: self.lp_keys(), variables })
            }
        }
    }

    fn measure(&self, measure: &Measure) -> Partial {
        let kind = usize::from(measure.kind);
        let helpers = self.store.helpers.as_deref();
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
