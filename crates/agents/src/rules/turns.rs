//! Agents that act one after another, although their rule works on batches.
//!
//! A compiled rule is simply run for each. Any other costs too much for that. It is called for the next few in the order,
//! on the world as it is. Their decisions are then carried out one by one, up to the first agent that would by then see
//! something else. The next batch begins with that one. So the result is exactly that of single turns, whatever a rule does,
//! and a batch has about the square root of all agents.

use super::{
    batch::{Batch, stretch},
    checking::Checked,
    compiled::{Compiled, Doubt, Evaluator},
    decisions::{Decisions, Intent},
    effects::{Changes, Effects},
    looking::{Answer, Looker, MOST_PAIRS},
    mail::Mailbox,
    near::Candidates,
};
use crate::{
    plan::{
        Query,
        values::{Who, Words},
    },
    world::Round,
};
use lp::{Figure, random::hash};
use std::sync::Arc;

/// The fewest and the most agents that are tried at once.
const BATCH: [usize; 2] = [16, 1 << 14];

/// The most turns that one agent may have in a row, so that a rule which always asks for another fails.
const MOST_REPEATS: u64 = 100_000;

/// The watchdog is told of every so many agents.
const BETWEEN_SIGNS: usize = 256;

/// What a query had found for each member of a batch.
struct Seen {
    slots: Vec<u32>,
    ends: Vec<usize>,
}

/// One phase in turns.
pub struct Turns<'a> {
    pub effects: Effects<'a>,
    pub rule: &'a Checked,
    pub totals: &'a Arc<[Figure]>,
    pub mail: &'a [Mailbox],
}

impl Turns<'_> {
    fn looker(&self) -> Looker<'_> {
        let Effects { world, round, tables, log } = &self.effects;
        Looker { world, round, totals: self.totals, tables, mail: self.mail, dead: Some(&log.dead) }
    }

    /// Gives each agent its turn. `enter` is told the ids of some.
    pub fn evaluate(&mut self, compiled: &Compiled, enter: impl Fn(u64)) -> Result<(), String> {
        let (rule, checked) = (self.effects.world.rule(self.effects.round), self.rule);
        let mut evaluator = Evaluator::new(compiled, rule);
        let mut decisions = evaluator.no_decisions(&self.effects.tables[rule.kind as usize].values, 1);
        for (place, row) in self.effects.order().into_iter().enumerate() {
            if place % BETWEEN_SIGNS == 0 {
                enter(self.effects.tables[rule.kind as usize].ids()[row as usize]);
            }
            self.take_turns(row, 0, &mut decisions, |looker, decisions| {
                let doubt = evaluator.run(looker, &[row])?.1;
                if doubt != Doubt::None {
                    let own = checked.rules.decide(&Arc::new(looker.batch(&[row], usize::MAX)?))?;
                    evaluator.note_warnings();
                    if doubt == Doubt::Refusal {
                        return Ok(Some(own));
                    }
                }
                decisions.clear();
                evaluator.report(0..1, decisions);
                Ok(None)
            })?;
        }
        Ok(())
    }

    /// Gives the agent in a `row` turns for as long as it lives and asks for another. It has had `done` already. `decide`
    /// fills the `spare` decisions, or returns others.
    #[inline]
    fn take_turns(
        &mut self,
        row: u32,
        done: u64,
        spare: &mut Decisions,
        mut decide: impl FnMut(&Looker, &mut Decisions) -> Result<Option<Decisions>, String>,
    ) -> Result<(), String> {
        let (first, rule) = (*self.effects.round, self.effects.world.rule(self.effects.round));
        for repeat in done..MOST_REPEATS {
            if self.effects.is_dead(rule.kind, row) {
                return Ok(());
            }
            let round = Round { seed: if repeat == 0 { first.seed } else { hash([first.seed, repeat]) }, ..first };
            let other = decide(&Looker { round: &round, ..self.looker() }, spare)?;
            if !self.take_turn(rule.kind, row, 0, other.as_ref().unwrap_or(spare))? {
                return Ok(());
            }
        }
        let id = self.effects.tables[rule.kind as usize].ids()[row as usize];
        Err(format!("{} has given the agent {id} {MOST_REPEATS} turns in a row, and `again` still holds", rule.name))
    }

    /// The same as [`evaluate`](Self::evaluate), for a rule that is not compiled.
    pub fn speculate(&mut self, enter: impl Fn(u64)) -> Result<(), String> {
        let (kind, order) = (self.effects.world.rule(self.effects.round).kind, self.effects.order());
        let (mut rest, mut size, mut usual) = (&order[..], BATCH[0], BATCH[0] as f64);
        loop {
            let members =
                Vec::from_iter(rest.iter().copied().filter(|&row| !self.effects.is_dead(kind, row)).take(size));
            let Some(&first) = members.first() else { return Ok(()) };
            enter(self.effects.tables[kind as usize].ids()[first as usize]);
            match self.decide(&members) {
                // It may have failed on a world that its agent is never going to see.
                Err(_) if members.len() > 1 => size = members.len() / 2,
                Err(flaw) => return Err(flaw),
                Ok((count, seen, decisions)) => {
                    let done = self.carry_out(kind, &members[..count], &seen, &decisions)?;
                    rest =
                        &rest[rest.iter().position(|&row| row == members[done - 1]).map_or(rest.len(), |at| at + 1)..];
                    usual = if done == members.len() { 2.0 * done as f64 } else { 0.8 * usual + 0.2 * done as f64 };
                    size = ((1.3 * usual) as usize).clamp(BATCH[0], BATCH[1]);
                }
            }
        }
    }

    /// Returns how many of `members` the batch had. It lets go of that, or else the columns would be copied when they change.
    fn decide(&self, members: &[u32]) -> Result<(usize, Vec<Seen>, Decisions), String> {
        let batch = Arc::new(self.looker().batch(members, MOST_PAIRS)?);
        let decisions = self.rule.decide(&batch)?;
        let (count, Batch { pairs, .. }) = (batch.size(), Arc::unwrap_or_clone(batch));
        Ok((count, pairs.into_iter().map(|it| Seen { slots: it.others.slots, ends: it.ends }).collect(), decisions))
    }

    /// Returns the number of `members` whose turns are over.
    fn carry_out(&mut self, kind: u32, members: &[u32], seen: &[Seen], decisions: &Decisions) -> Result<usize, String> {
        let changes = self.effects.log.changes.get_or_insert_default();
        changes.slots.clear();
        changes.rearranged.clear();
        let mut candidates = Candidates::default();
        for (member, &row) in members.iter().enumerate() {
            if self.effects.is_dead(kind, row) {
                continue;
            }
            if !self.sees_the_same(kind, row, member, seen, &mut candidates) {
                return Ok(member);
            }
            if self.take_turn(kind, row, member as u32, decisions)? {
                let rule = self.rule;
                let alone =
                    |looker: &Looker, _: &mut _| rule.decide(&Arc::new(looker.batch(&[row], usize::MAX)?)).map(Some);
                self.take_turns(row, 1, &mut Decisions::default(), alone)?;
            }
        }
        Ok(members.len())
    }

    fn sees_the_same(&self, kind: u32, row: u32, member: usize, seen: &[Seen], candidates: &mut Candidates) -> bool {
        let Effects { world, round, log, .. } = &self.effects;
        let Some(Changes { slots: changed, rearranged }) = log.changes.as_ref().filter(|it| !it.slots.is_empty())
        else {
            return true;
        };
        let mut is_the_same = |(query, seen): (&Query, &Seen)| {
            let Some(target) = query.target() else { return true };
            let before = &seen.slots[stretch(&seen.ends, member)];
            let may_find_more = rearranged.contains(&target) && !matches!(query, Query::Linked { .. });
            let mut now = Answer::listing();
            before.iter().all(|&slot| !changed.contains(&(target, slot)))
                && (!may_find_more
                    || (self.looker().answer(query, &[row], candidates, &mut now).is_ok() && now.slots == before))
        };
        !changed.contains(&(kind, row)) && world.rule(round).queries.iter().zip(seen).all(&mut is_the_same)
    }

    /// Says whether the agent wants another.
    fn take_turn(&mut self, kind: u32, row: u32, member: u32, decisions: &Decisions) -> Result<bool, String> {
        let effects = &mut self.effects;
        let values = &mut effects.tables[kind as usize].values;
        let me = Who { kind, id: values.ids[row as usize] };
        let mut position =
            Words::from_iter((0..effects.world.kind(kind).place.axes()).map(|axis| values.word(axis, row)));
        for (column, new) in &decisions.writes {
            let word = new.word(member);
            if let Some(along) = position.get_mut(*column) {
                *along = word;
            } else if word != values.word(*column, row) {
                values.column_mut(*column).set_word(row, word);
                effects.log.note_change(kind, row);
            }
        }
        let intents = decisions.intents_of(member);
        if intents.clone().any(|intent| *intent == Intent::Die) {
            effects.die(kind, row);
        } else if intents.clone().any(|intent| *intent == Intent::MoveToEmpty) {
            effects.move_to_empty(kind, row);
        } else if !position.is_empty() {
            effects.move_to(kind, row, position)?;
        }
        effects.act_all((me, row), intents.clone())?;
        Ok(intents.into_iter().any(|intent| *intent == Intent::Again))
    }
}
