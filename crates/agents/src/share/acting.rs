//! Running a rule for the members that act at once, and noting what they have decided.

use super::{
    messages::{BirthOrder, Sender, Wish},
    state::{Birth, Share, needs},
};
use crate::{
    plan::values::{Who, Words},
    rules::{
        batch::stretch,
        decisions::{Decisions, Intent},
        effects::{admitted, impossible_move, letter},
        looking::{Looker, MOST_PAIRS},
        mail::Mailbox,
    },
    storage::values::Values,
};
use clp::tables::{Post, Superstep};
use foldhash::HashSet;
use lp::helpers::for_each;
use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

/// The most members of a batch. Their columns still fit the processor's cache, and the call costs little beside them.
const MOST_MEMBERS: usize = 1 << 14;

/// With idle workers, a batch is made smaller, but not below so many.
const FEWEST_MEMBERS: usize = 1 << 12;

/// What has come of one batch.
pub(super) struct Outcome {
    pub slots: Vec<u32>,
    decisions: Decisions,
    pairs: usize,
    /// The pairs of each member, if any is traced.
    pub pair_counts: Vec<u32>,
}

impl Share {
    pub(super) fn act(&mut self, superstep: &mut Superstep, post: &mut Post) -> Result<(), String> {
        let (world, round) = (self.world.clone(), self.phase.round);
        let (rule, rounds) = (world.rule(&round), world.rule(&round).turns.ticks());
        for (owner, kind, values) in std::mem::take(&mut self.inbox.ghosts) {
            self.tables[kind as usize].add_ghosts(world.kind(kind), owner, &values);
        }
        self.resolve_links();
        let table = &mut self.tables[rule.kind as usize];
        let resting = HashSet::from_iter(table.resting.iter().copied());
        if round.number + 1 == rounds {
            table.resting.clear();
        }
        let acts = |id| rounds == 1 || (round.rank_of(id) % rounds == round.number && !resting.contains(&id));
        let mail = Mailbox::take(&world, &round, table, acts);
        let rows = self.acting_rows(acts);
        let outcomes = self.run_batches(&rows, &mail, superstep)?;

        let tally = post.tally();
        tally.events += rows.len() as u64;
        tally.event_batches += outcomes.len() as u64;
        tally.work += outcomes.iter().map(|outcome| (2 * outcome.slots.len() + outcome.pairs) as u64).sum::<u64>();
        let mut wanderers = HashSet::default();
        outcomes.iter().try_for_each(|outcome| self.note_intents(outcome, &mut wanderers, post))?;
        self.trace(&rows, &outcomes, superstep, post);
        if let count @ 1.. =
            rule.queries.iter().filter_map(|it| Some(self.tables[it.target()? as usize].drop_ghosts())).sum()
        {
            self.ghost_count = count;
        }
        self.write(outcomes, &wanderers)
    }

    /// The rows whose ids `act`. Those that search go in order of place, since neighbours can search together.
    fn acting_rows(&self, acts: impl Fn(u64) -> bool) -> Vec<u32> {
        let (kind, table) = (self.world.kind(self.rule().kind), self.table(self.rule().kind));
        let acts = |&row: &u32| table.ids().get(row as usize).is_some_and(|&id| acts(id));
        match !kind.is_cells && self.rule().queries.iter().any(|query| query.searched().is_some()) {
            true => table.index(kind).rows.iter().copied().filter(acts).collect(),
            false => table.rows().filter(acts).collect(),
        }
    }

    fn run_batches(&self, rows: &[u32], mail: &[Mailbox], superstep: &Superstep) -> Result<Vec<Outcome>, String> {
        let (table, round) = (self.table(self.rule().kind), &self.phase.round);
        let looker =
            Looker { world: &self.world, round, totals: superstep.totals, tables: &self.tables, mail, dead: None };
        let (span, workers) = (table.values.span, 1 + superstep.helpers.map_or(0, |helpers| helpers.count()));
        let members = if workers == 1 {
            MOST_MEMBERS
        } else {
            (rows.len() * span / (4 * workers)).clamp(FEWEST_MEMBERS, MOST_MEMBERS)
        };
        let parts = rows.chunks(members.div_ceil(span));
        let (mut results, has_failed) = (Vec::from_iter(parts.clone().map(|_| Ok(Vec::new()))), AtomicBool::new(false));
        let (is_traced, sign) = (superstep.sampling.is_on(), superstep.sign_of_life());
        for_each(superstep.helpers, parts.zip(&mut results), |(rows, result)| {
            if !has_failed.load(Relaxed) {
                sign(table.ids()[rows[0] as usize]);
                let slots = if span == 1 && !self.world.kind(self.rule().kind).is_cells {
                    rows
                } else {
                    &self.slots_of(rows.iter().copied())
                };
                *result = self.run_part(&looker, slots, is_traced);
                has_failed.fetch_or(result.is_err(), Relaxed);
            }
        });
        Ok(results.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }

    fn run_part(&self, looker: &Looker, mut slots: &[u32], is_traced: bool) -> Result<Vec<Outcome>, String> {
        let mut outcomes = Vec::new();
        while !slots.is_empty() {
            let batch = Arc::new(looker.batch(slots, MOST_PAIRS)?);
            let count_of = |member| batch.pairs.iter().map(|pairs| stretch(&pairs.ends, member).len() as u32).sum();
            outcomes.push(Outcome {
                decisions: self.rules.decide(&batch)?,
                slots: slots.split_off(..batch.size()).unwrap_or_default().to_vec(),
                pairs: batch.pairs.iter().map(|pairs| pairs.others.slots.len()).sum(),
                pair_counts: (0..if is_traced { batch.size() } else { 0 }).map(count_of).collect(),
            });
        }
        Ok(outcomes)
    }

    fn note_intents(&mut self, outcome: &Outcome, wanderers: &mut HashSet<u32>, post: &Post) -> Result<(), String> {
        let (world, round, own) = (self.world.clone(), self.phase.round, self.rule().kind);
        for intents in outcome.decisions.intents.chunk_by(|a, b| a.0 == b.0) {
            let slot = outcome.slots[intents[0].0 as usize];
            let id = self.table(own).id_at(world.kind(own), slot);
            for (order, (_, intent)) in (0..).zip(intents) {
                let (to, wish) = match *intent {
                    Intent::Die => {
                        self.kill(own, slot);
                        continue;
                    }
                    Intent::MoveToEmpty => {
                        wanderers.insert(slot);
                        continue;
                    }
                    Intent::Spawn { kind, ref words, is_linked } => {
                        let has_room = world.kind(kind).place.limited_grid().is_none();
                        let (order, words) =
                            (BirthOrder { kind, parent: id, order }, admitted(&world, &round, kind, words)?);
                        self.phase.births.push(Birth { order, words, linked_row: is_linked.then_some(slot), has_room });
                        self.phase.needs |= needs::BIRTHS | if has_room { 0 } else { needs::ROOM };
                        continue;
                    }
                    Intent::Add { to, field, amount } => (to, Wish::Add(field, amount)),
                    Intent::Ask { of, claim, into } => (of, Wish::Claim(claim, into)),
                    Intent::Send { to, channel, ref words, steps } => {
                        let letter = letter(&world, &round, (id, order), (to, channel, steps), words);
                        (
                            Who { kind: world.plan.channels[channel as usize].kind, id: to },
                            Wish::Letter(Box::new(letter)),
                        )
                    }
                    Intent::Link { to, .. } if to.id == id => continue,
                    Intent::Link { to, is_cut } => {
                        if is_cut {
                            self.phase.change_link(own, slot, to, true);
                        }
                        // Either end may die at this tick, and must then find the other.
                        self.phase.needs |= needs::DIRECTORY;
                        (to, Wish::Link { kind: own, is_cut })
                    }
                };
                self.request(to, Sender { id, order, home: post.me(), slot }, wish, post);
                self.phase.needs |= needs::REQUESTS;
            }
        }
        Ok(())
    }

    /// Makes the changes that members have made to their own columns.
    fn write(&mut self, outcomes: Vec<Outcome>, wanderers: &HashSet<u32>) -> Result<(), String> {
        let (world, own) = (self.world.clone(), self.rule().kind);
        let axes = world.kind(own).position_columns();
        let moves =
            |outcome: &Outcome| !wanderers.is_empty() || outcome.decisions.writes.iter().any(|write| write.0 < axes);
        let is_limited = axes > 0 && world.kind(own).place.limited_grid().is_some();
        let values = &self.table(own).values;
        let before = (is_limited && outcomes.iter().any(moves))
            .then(|| Values { columns: values.columns[..axes].to_vec(), ..values.clone() });
        for outcome in outcomes {
            let table = &mut self.tables[own as usize];
            outcome
                .decisions
                .writes
                .iter()
                .for_each(|(column, new)| table.values.column_mut(*column).write(&outcome.slots, new));
            if moves(&outcome) {
                table.forget_index();
                outcome.slots.iter().try_for_each(|&row| self.check_move(row, before.as_ref(), wanderers))?;
            }
        }
        Ok(())
    }

    /// Wraps a row's new position. Where cells have a capacity, it goes back to where it was `before`, and asks for room.
    #[inline]
    fn check_move(&mut self, row: u32, before: Option<&Values>, wanderers: &HashSet<u32>) -> Result<(), String> {
        let own = self.rule().kind;
        let (place, table) = (&self.world.kind(own).place, &mut self.tables[own as usize]);
        if !place.is_well_inside(table.values.point(place.axes(), row)) && !self.phase.is_dead(own, row) {
            let mut words = Words::from_iter((0..place.axes()).map(|axis| table.values.word(axis, row)));
            let admitted = place.admit(&mut words);
            admitted
                .map_err(|flaw| impossible_move(&self.world, &self.phase.round, table.ids()[row as usize], flaw))?;
            table.set_position(row, &words);
        }
        let Some(before) = before else { return Ok(()) };
        let (from, to, wanders) = (before.cell(row), table.values.cell(row), wanderers.contains(&row));
        if from != to || wanders {
            table.set_position(row, &from.map(|along| along as u64));
            self.phase.moves.push((row, (!wanders).then_some(to)));
            self.phase.needs |= needs::ROOM | if wanders { needs::VACANCIES } else { 0 };
        }
        Ok(())
    }
}
