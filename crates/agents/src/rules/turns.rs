//! Agents that act one after another, although their rule works on batches.
//!
//! The rule is run for the next few in the order, on the world as it is. Their decisions are then carried out one by one, as
//! long as each agent would still see the same. For one that would not, a compiled rule is run again alone. Any other costs too
//! much for that, so its next batch begins with that agent. Either way, the result is exactly that of single turns.

use super::{
    batch::{Batch, stretch},
    checking::Checked,
    compiled::{Doubt, Evaluator},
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
use lp::{Globals, random::hash};
use std::sync::Arc;

/// The fewest and the most agents that are tried at once.
const BATCH: [usize; 2] = [16, 1 << 14];
const COMPILED_BATCH: [usize; 2] = [4, 64];

/// The most turns that one agent may have in a row, so that a rule which always asks for another fails.
const MOST_REPEATS: u64 = 100_000;

/// What a rule has made of some members, on the world as it was before the first of them.
#[derive(Default)]
struct Forecast {
    /// For each query.
    answers: Vec<Answer>,
    decisions: Decisions,
}

/// One phase in turns.
pub struct Turns<'a> {
    pub effects: Effects<'a>,
    pub rule: &'a Checked,
    pub globals: &'a Arc<Globals>,
    pub mail: &'a [Mailbox],
}

impl Turns<'_> {
    fn looker(&self) -> Looker<'_> {
        let Effects { world, round, tables, log } = &self.effects;
        Looker { world, round, globals: self.globals, tables, mail: self.mail, dead: Some(&log.dead) }
    }

    /// Gives each agent its turn. `enter` is told the id of the first of each batch.
    pub fn run(&mut self, mut evaluator: Option<Evaluator>, enter: impl Fn(u64)) -> Result<(), String> {
        let (kind, order) = (self.effects.world.rule(self.effects.round).kind, self.effects.order());
        let (mut rest, mut usual) = (&order[..], BATCH[0] as f64);
        let mut size = if evaluator.is_some() { COMPILED_BATCH[1] / 4 } else { BATCH[0] };
        let mut scratch = (Candidates::default(), Answer::listing());
        let (mut forecast, mut alone) = (Forecast::default(), Decisions::default());
        loop {
            let members =
                Vec::from_iter(rest.iter().copied().filter(|&row| !self.effects.is_dead(kind, row)).take(size));
            let Some(&first) = members.first() else { return Ok(()) };
            enter(self.effects.tables[kind as usize].ids()[first as usize]);
            let foreseen = match (self.foresee(evaluator.as_mut(), &members, &mut forecast), &evaluator) {
                (Ok(count), _) => count,
                // It may have failed on a world that its agent is never going to see.
                (Err(_), Some(_)) => 0,
                (Err(_), None) if members.len() > 1 => {
                    size = members.len() / 2;
                    continue;
                }
                (Err(flaw), None) => return Err(flaw),
            };
            self.effects.log.changes.get_or_insert_default().clear();
            let (mut done, mut missed) = (0, 0);
            for (member, &row) in members.iter().enumerate().take(if foreseen == 0 { size } else { foreseen }) {
                let reads = |query| evaluator.as_ref().is_none_or(|it| it.reads_columns(query));
                if self.effects.is_dead(kind, row) {
                } else if member < foreseen && self.sees_the_same((row, member), &forecast.answers, reads, &mut scratch)
                {
                    if self.take_turn(kind, row, member as u32, &forecast.decisions)? {
                        self.take_turns(evaluator.as_mut(), row, 1, &mut alone)?;
                    }
                } else if evaluator.is_some() {
                    missed += 1;
                    self.take_turns(evaluator.as_mut(), row, 0, &mut alone)?;
                } else {
                    break;
                }
                done += 1;
            }
            rest = &rest[rest.iter().position(|&row| row == members[done - 1]).map_or(rest.len(), |at| at + 1)..];
            if evaluator.is_some() {
                // A run for one costs about as much as for several, so a few misses are worth a longer batch.
                size = (if 4 * missed > done { size * 2 / 3 } else { size + size / 4 })
                    .clamp(COMPILED_BATCH[0], COMPILED_BATCH[1]);
            } else {
                usual = if done == members.len() { 2.0 * done as f64 } else { 0.8 * usual + 0.2 * done as f64 };
                size = ((1.3 * usual) as usize).clamp(BATCH[0], BATCH[1]);
            }
        }
    }

    /// Returns how many of `members` the `forecast` is for, which is none if a program has doubts.
    fn foresee(
        &self,
        evaluator: Option<&mut Evaluator>,
        members: &[u32],
        forecast: &mut Forecast,
    ) -> Result<usize, String> {
        let Some(evaluator) = evaluator else {
            let batch = Arc::new(self.looker().batch(members, MOST_PAIRS)?);
            forecast.decisions = self.rule.decide(&batch)?;
            // The batch is let go of, or else the columns would be copied when they change.
            let (count, Batch { pairs, .. }) = (batch.size(), Arc::unwrap_or_clone(batch));
            forecast.answers = pairs.into_iter().map(|it| Answer::of(it.others.slots, it.ends)).collect();
            return Ok(count);
        };
        let (count, Doubt::None) = evaluator.run(&self.looker(), members)? else { return Ok(0) };
        evaluator.replace(&self.looker(), count, &mut forecast.decisions);
        forecast.decisions.sort();
        evaluator.swap_answers(&mut forecast.answers);
        Ok(count)
    }

    /// Whether the `member` in a `row` would get the same `answers` now. `reads` says of which queries the rule reads columns.
    fn sees_the_same(
        &self,
        (row, member): (u32, usize),
        answers: &[Answer],
        reads: impl Fn(usize) -> bool,
        (candidates, now): &mut (Candidates, Answer),
    ) -> bool {
        let Effects { world, round, log, .. } = &self.effects;
        let Some(changes) = &log.changes else { return true };
        let rule = world.rule(round);
        let is_the_same = |(number, (query, answer)): (usize, (&Query, &Answer))| {
            let Some(target) = query.target() else { return true };
            let before = &answer.slots[stretch(&answer.ends, member)];
            let has_changed = |&slot: &u32| match reads(number) {
                true => changes.has(target, slot),
                false => self.effects.is_dead(target, slot),
            };
            let may_find_others = changes.rearranged.contains(&target) && !matches!(query, Query::Linked { .. });
            now.clear();
            !before.iter().any(has_changed)
                && (!may_find_others
                    || (self.looker().answer(query, &[row], candidates, now).is_ok() && now.slots == before))
        };
        !changes.has(rule.kind, row) && rule.queries.iter().zip(answers).enumerate().all(is_the_same)
    }

    /// Runs the rule for the agent in a `row` alone, for as long as that lives and asks for another turn. It has had `done`.
    fn take_turns(
        &mut self,
        mut evaluator: Option<&mut Evaluator>,
        row: u32,
        done: u64,
        decisions: &mut Decisions,
    ) -> Result<(), String> {
        let (first, rule) = (*self.effects.round, self.effects.world.rule(self.effects.round));
        for repeat in done..MOST_REPEATS {
            if self.effects.is_dead(rule.kind, row) {
                return Ok(());
            }
            let round = Round { seed: if repeat == 0 { first.seed } else { hash([first.seed, repeat]) }, ..first };
            let looker = Looker { round: &round, ..self.looker() };
            let batch = || looker.batch(&[row], usize::MAX).map(Arc::new);
            match &mut evaluator {
                None => *decisions = self.rule.decide(&batch()?)?,
                Some(evaluator) => match evaluator.run(&looker, &[row])?.1 {
                    Doubt::Refusal => *decisions = self.rule.rules.decide(&batch()?)?,
                    doubt => {
                        if doubt == Doubt::Arithmetic {
                            self.rule.rules.decide(&batch()?)?;
                            evaluator.note_warnings();
                        }
                        evaluator.replace(&looker, 1, decisions);
                    }
                },
            }
            if !self.take_turn(rule.kind, row, 0, decisions)? {
                return Ok(());
            }
        }
        let id = self.effects.tables[rule.kind as usize].ids()[row as usize];
        Err(format!(
            "{} has given the agent {id} {MOST_REPEATS} turns in a row, and `act_again` still holds",
            rule.name
        ))
    }

    /// Says whether the agent wants another.
    fn take_turn(&mut self, kind: u32, row: u32, member: u32, decisions: &Decisions) -> Result<bool, String> {
        let known = self.effects.log.changes.as_ref().map_or(0, Changes::count);
        let wants_another = self.carry_out(kind, row, member, decisions)?;
        let has_groups =
            self.effects.world.rule(self.effects.round).queries.iter().any(|it| matches!(it, Query::Same { .. }));
        if let Some(changes) = self.effects.log.changes.as_mut().filter(|_| has_groups) {
            changes.regroup(known, self.effects.tables);
        }
        Ok(wants_another)
    }

    fn carry_out(&mut self, kind: u32, row: u32, member: u32, decisions: &Decisions) -> Result<bool, String> {
        let effects = &mut self.effects;
        let values = &mut effects.tables[kind as usize].values;
        let me = Who { kind, id: values.ids[row as usize] };
        let axes =
            Some(effects.world.kind(kind).place.axes()).filter(|&axes| decisions.writes.iter().any(|it| it.0 < axes));
        let mut position = Words::from_iter((0..axes.unwrap_or(0)).map(|axis| values.word(axis, row)));
        for (column, new) in &decisions.writes {
            let word = new.word(member);
            if let Some(along) = position.get_mut(*column) {
                *along = word;
            } else if word != values.word(*column, row) {
                values.column_mut(*column).set_word(row, word);
                effects.log.note_change(kind, row);
            }
        }
        let intents = decisions.slice_of(member);
        if position.is_empty() && intents.is_empty() {
            return Ok(false);
        }
        let intents = intents.iter().map(|intent| &intent.1);
        if intents.clone().any(|intent| matches!(intent, Intent::Die)) {
            effects.die(kind, row);
        } else if intents.clone().any(|intent| matches!(intent, Intent::MoveToEmpty)) {
            effects.move_to_empty(kind, row);
        } else if !position.is_empty() {
            effects.move_to(kind, row, position)?;
        }
        effects.act_all((me, row), intents.clone())?;
        Ok(intents.into_iter().any(|intent| matches!(intent, Intent::Again)))
    }
}
