//! Running a rule that works on whole batches, as those in Python do.

use super::{
    batch::stretch,
    checking::Checked,
    compiled::{Compiled, Doubt, Evaluator},
    decisions::{Decisions, Intent},
    effects::{Effects, impossible_move},
    language::Moment,
    looking::{Looker, MOST_PAIRS},
    mail::Mailbox,
    runner::{Acted, Runner, Scene, Sign},
    turns::Turns,
};
use crate::{
    logs::LogRows,
    plan::{Query, values::Words},
    storage::{
        column::{Column, Slots},
        table::Table,
    },
    world::Round,
};
use lp::Globals;
use std::{borrow::Cow, collections::BTreeMap, ops::Range, sync::Arc, time::Instant};

/// A batch of fewer members is not worth another worker.
const FEWEST_MEMBERS: usize = 1 << 12;
const FEWEST_COMPILED: usize = 1 << 10;

pub struct Batched(pub Checked);

impl Batched {
    /// Does the `work` of one round with the rule's program, if it has one.
    fn timed<T>(
        &self,
        &Round { rule, tick, steps_done, .. }: &Round,
        globals: &Arc<Globals>,
        work: impl FnOnce(Option<&Compiled>) -> Result<T, String>,
    ) -> Result<T, String> {
        let start = Instant::now();
        let outcome = work(self.0.rules.compile(&Moment { rule, tick, steps_done, globals })?.as_ref());
        self.0.rules.note_time(rule, start.elapsed());
        outcome
    }

    /// Calls the rule for these `slots`.
    fn call(&self, scene: &Scene, mut slots: &[u32], acted: &mut Vec<Acted>) -> Result<(), String> {
        while !slots.is_empty() {
            let batch = Arc::new(scene.looker.batch(slots, MOST_PAIRS)?);
            let (members, mut one) = (&batch.members.slots, Acted::default());
            count_work(scene, members, batch.pairs.iter().map(|pairs| &pairs.ends[..]), &mut one);
            acted.push(outcome(&scene.looker, members.clone(), self.0.decide(&batch)?, one)?);
            slots = &slots[batch.size()..];
        }
        Ok(())
    }

    /// Runs its program instead.
    fn evaluate(&self, scene: &Scene, compiled: &Compiled, slots: Vec<u32>) -> Result<Vec<Acted>, String> {
        let looker = &scene.looker;
        let mut evaluator = Evaluator::new(compiled, looker.rule());
        let mut decisions = evaluator.no_decisions(&looker.table(looker.rule().kind).1.values, slots.len());
        let (mut acted, mut done) = (Acted::default(), 0);
        while done < slots.len() {
            let (count, doubt) = evaluator.run(looker, &slots[done..])?;
            let chunk = &slots[done..done + count];
            match doubt {
                Doubt::None => {}
                Doubt::Arithmetic => {
                    self.0.rules.decide(&Arc::new(looker.batch(chunk, usize::MAX)?))?;
                    evaluator.note_warnings();
                }
                Doubt::Refusal => {
                    let mut acted = Vec::new();
                    return self.call(scene, &slots, &mut acted).map(|()| acted);
                }
            }
            evaluator.report(done..done + count, &mut decisions);
            count_work(scene, chunk, evaluator.answers().iter().map(|answer| &answer.ends[..]), &mut acted);
            done += count;
        }
        decisions.sort();
        Ok(vec![outcome(looker, slots, decisions, acted)?])
    }
}

impl Runner for Batched {
    fn at_once(&self, scene: &Scene) -> Result<Vec<Acted>, String> {
        let looker = &scene.looker;
        self.timed(looker.round, looker.globals, |compiled| {
            let (kind, table) = looker.table(looker.rule().kind);
            let listed = scene.rows.map_or_else(|| looker.rows_by_place().map(Cow::from), |rows| Some(rows.into()));
            let Range { start, end } = listed.as_ref().map_or(scene.part.clone(), |rows| 0..rows.len());
            let (span, fewest) = (table.values.span, if compiled.is_some() { FEWEST_COMPILED } else { FEWEST_MEMBERS });
            let length = scene.batch_size((end - start) * span, fewest).div_ceil(span);
            let parts = (start..end).step_by(length).map(|first| first..end.min(first + length));
            let run = |part: Range<usize>| {
                let mut slots = listed
                    .as_ref()
                    .map_or_else(|| (part.start as u32..part.end as u32).collect(), |it| it[part.clone()].to_vec());
                (scene.sign)(table.ids()[slots[0] as usize]);
                if kind.is_cells {
                    let rows = std::mem::replace(&mut slots, Vec::with_capacity(part.len() * span));
                    rows.into_iter().for_each(|row| table.slots(kind, row, &mut slots));
                }
                let mut acted = Vec::new();
                match compiled {
                    Some(compiled) => self.evaluate(scene, compiled, slots),
                    None => self.call(scene, &slots, &mut acted).map(|()| acted),
                }
            };
            Ok(scene.share_out(parts.collect(), run)?.into_iter().flatten().collect())
        })
    }

    fn writes_early(&self, looker: &Looker) -> Result<bool, String> {
        // A batch that Python has kept would have its columns copied at each write.
        let rule = looker.rule();
        let is_unseen =
            looker.do_members_ascend() && rule.queries.iter().all(|query| query.target() != Some(rule.kind));
        self.timed(looker.round, looker.globals, |compiled| Ok(is_unseen && compiled.is_some()))
    }

    fn in_turns(&self, effects: Effects, globals: &Arc<Globals>, mail: &[Mailbox], sign: Sign) -> Result<(), String> {
        self.timed(effects.round, globals, |compiled| {
            let evaluator = compiled.map(|it| Evaluator::new(it, effects.world.rule(effects.round)));
            Turns { effects, rule: &self.0, globals, mail }.run(evaluator, sign)
        })
    }
}

/// Adds the work of some `members`, whose pairs have these `ends` for each query. A stencil has none, and a pair for each offset.
fn count_work<'a>(scene: &Scene, members: &[u32], ends: impl Iterator<Item = &'a [usize]> + Clone, acted: &mut Acted) {
    let pairs_up_to = |member: usize| {
        let of_query = |(query, ends): (&Query, &[usize])| match query {
            Query::Cells { offsets, .. } if ends.is_empty() => member * offsets.len(),
            _ => member.checked_sub(1).map_or(0, |last| stretch(ends, last).end),
        };
        scene.looker.rule().queries.iter().zip(ends.clone()).map(of_query).sum::<usize>()
    };
    acted.work += (2 * members.len() + pairs_up_to(members.len())) as u64;
    if scene.traced.is_empty() {
        return;
    }
    let (span, mut done) = (scene.looker.table(scene.looker.rule().kind).1.values.span as u32, 0);
    while let Some(row) = members.get(done).map(|slot| slot / span) {
        // The cells of a block come together.
        let end =
            done + members[done..members.len().min(done + span as usize)].partition_point(|slot| slot / span == row);
        acted.found.extend(scene.is_traced(row).then(|| (row, (pairs_up_to(end) - pairs_up_to(done)) as u32)));
        done = end;
    }
}

/// Adds to `acted` what the members in these `slots` have decided.
fn outcome(looker: &Looker, slots: Vec<u32>, mut decisions: Decisions, mut acted: Acted) -> Result<Acted, String> {
    let own = looker.rule().kind as usize;
    // If nobody has moved, the index still holds.
    let axes = looker.world.kind(own as u32).position_columns();
    decisions.writes.retain(|(at, new)| *at >= axes || !looker.tables[own].values.columns[*at].has(&slots, new));
    let has_moves = check_moves(looker, &slots, &mut decisions, &mut acted)?;
    record(looker, &slots, &decisions);
    let deeds = decisions.intents.into_iter().filter(|(_, it)| !matches!(it, Intent::MoveToEmpty | Intent::Record(..)));
    acted.intents = deeds.map(|(member, intent)| (slots[member as usize], intent)).collect();
    if !decisions.writes.is_empty() {
        let slots = if looker.do_members_ascend() { Slots::ascending(&slots) } else { Slots::Listed(slots) };
        acted.writes.push(Box::new(move |tables: &mut [Table]| {
            decisions.writes.iter().for_each(|(at, new)| tables[own].values.column_mut(*at).write(&slots, new));
            has_moves.then(|| tables[own].forget_index());
        }));
    }
    Ok(acted)
}

/// Hands on the rows that `decisions` add to logs.
fn record(looker: &Looker, slots: &[u32], decisions: &Decisions) {
    let mut by_log = BTreeMap::<u32, LogRows>::new();
    for (member, intent) in &decisions.intents {
        if let Intent::Record(log, words) = intent {
            by_log.entry(*log).or_default().push(looker.key(None, slots[*member as usize]), words);
        }
    }
    for (log, new) in by_log {
        looker.world.log(log).at(looker.round.tick, looker.round.step).append(new);
    }
}

/// Wraps the new positions, and says whether there are any. Where cells have a capacity, they become wishes instead.
fn check_moves(looker: &Looker, slots: &[u32], decisions: &mut Decisions, acted: &mut Acted) -> Result<bool, String> {
    let (kind, table) = looker.table(looker.rule().kind);
    let (place, axes) = (&kind.place, kind.position_columns());
    let wanderers = decisions.intents.iter().filter(|(_, intent)| *intent == Intent::MoveToEmpty);
    let mut wanderers = Vec::from_iter(wanderers.map(|(member, _)| *member));
    wanderers.dedup();
    acted.wanderers.extend(wanderers.iter().map(|&member| slots[member as usize]));
    if decisions.writes.iter().all(|write| write.0 >= axes) {
        return Ok(false);
    }
    let mut take = |axis: usize| match decisions.writes.iter().position(|write| write.0 == axis) {
        Some(at) => decisions.writes.swap_remove(at).1,
        None => table.values.columns[axis].select(slots, 1),
    };
    let mut new: Vec<Column> = (0..axes).map(&mut take).collect();
    let mut outside = Vec::from_iter(new.iter().enumerate().flat_map(|(axis, along)| along.beyond(place.inside(axis))));
    outside.sort_unstable();
    outside.dedup();
    for (member, row) in outside.into_iter().map(|member| (member, slots[member as usize])) {
        let mut words = Words::from_iter(new.iter().map(|along| along.word(member)));
        if let Err(flaw) = place.admit(&mut words) {
            if !decisions.intents_of(member).any(|intent| *intent == Intent::Die) {
                return Err(impossible_move(looker.world, looker.round, table.ids()[row as usize], flaw));
            }
            words = (0..axes).map(|axis| table.values.word(axis, row)).collect();
        }
        new.iter_mut().zip(words).for_each(|(along, word)| along.set_word(member, word));
    }
    if place.limited_grid().is_none() {
        decisions.writes.extend(new.into_iter().enumerate());
        return Ok(true);
    }
    for (member, &row) in (0..).zip(slots).filter(|(member, _)| wanderers.binary_search(member).is_err()) {
        let cell = [new[0].cell(member), new[1].cell(member)];
        acted.moves.extend((cell != table.values.cell(row)).then_some((row, cell)));
    }
    Ok(false)
}
