//! Running a rule that works on whole batches, as those in Python do.

use super::{
    batch::{Batch, stretch},
    decisions::{Decisions, Intent, Rules},
    effects::{Effects, impossible_move},
    looking::{Looker, MOST_PAIRS},
    mail::Mailbox,
    runner::{Acted, Runner, Scene, Sign},
    turns::Turns,
};
use crate::{
    plan::values::Words,
    storage::{column::Column, table::Table},
};
use lp::Figure;
use std::sync::Arc;

/// A call costs too much for a batch of fewer members to be worth another worker.
const FEWEST_MEMBERS: usize = 1 << 12;

pub struct Batched(pub Arc<dyn Rules>);

impl Runner for Batched {
    fn at_once(&self, scene: &Scene) -> Result<Vec<Acted>, String> {
        let looker = &scene.looker;
        let (kind, table) = looker.table(looker.rule().kind);
        let rows = scene.rows.map_or_else(|| looker.acting_rows(|_| true).into(), std::borrow::Cow::from);
        let span = table.values.span;
        let parts = rows.chunks(scene.batch_size(rows.len() * span, FEWEST_MEMBERS).div_ceil(span));
        let run = |rows: &[u32]| {
            (scene.sign)(table.ids()[rows[0] as usize]);
            let (mut all, mut acted) = (Vec::new(), Vec::new());
            rows.iter().filter(|_| kind.is_cells).for_each(|&row| table.slots(kind, row, &mut all));
            let mut slots = if kind.is_cells { &all } else { rows };
            while !slots.is_empty() {
                let batch = Arc::new(looker.batch(slots, MOST_PAIRS)?);
                acted.push(outcome(scene, &batch, self.0.decide(&batch)?)?);
                slots = &slots[batch.size()..];
            }
            Ok(acted)
        };
        Ok(scene.share_out(parts.collect(), run)?.into_iter().flatten().collect())
    }

    fn in_turns(&self, effects: Effects, totals: &Arc<[Figure]>, mail: &[Mailbox], sign: Sign) -> Result<(), String> {
        Turns { effects, rules: &*self.0, totals, mail }.run(sign)
    }
}

fn outcome(scene: &Scene, batch: &Batch, mut decisions: Decisions) -> Result<Acted, String> {
    let (own, slots) = (scene.looker.rule().kind as usize, batch.members.slots.clone());
    let count_of = |member| batch.pairs.iter().map(|pairs| stretch(&pairs.ends, member).len() as u32).sum();
    let mut acted = Acted {
        work: (2 * slots.len() + batch.pairs.iter().map(|pairs| pairs.others.slots.len()).sum::<usize>()) as u64,
        found: slots.iter().copied().zip((0..if scene.is_traced { slots.len() } else { 0 }).map(count_of)).collect(),
        ..Acted::default()
    };
    // Most rules only read most of the columns that they are given.
    decisions.writes.retain(|(at, new)| !batch.members.values.columns[*at].has(&slots, new));
    let has_moves = check_moves(&scene.looker, batch, &mut decisions, &mut acted)?;
    let deeds = decisions.intents.into_iter().filter(|(_, intent)| *intent != Intent::MoveToEmpty);
    acted.intents = deeds.map(|(member, intent)| (slots[member as usize], intent)).collect();
    if !decisions.writes.is_empty() {
        acted.writes.push(Box::new(move |tables: &mut [Table]| {
            decisions.writes.iter().for_each(|(at, new)| tables[own].values.column_mut(*at).write(&slots, new));
            has_moves.then(|| tables[own].forget_index());
        }));
    }
    Ok(acted)
}

/// Wraps the new positions, and says whether there are any. Where cells have a capacity, they become wishes instead.
fn check_moves(looker: &Looker, batch: &Batch, decisions: &mut Decisions, acted: &mut Acted) -> Result<bool, String> {
    let (kind, table) = looker.table(looker.rule().kind);
    let (place, axes, slots) = (&kind.place, kind.position_columns(), &batch.members.slots);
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
    for (member, &row) in (0..).zip(slots) {
        let point = [0, 1, 2].map(|axis| new.get(axis).map_or(0.0, |along| along.coordinate(member)));
        if !place.is_well_inside(point) {
            let mut words = Words::from_iter(new.iter().map(|along| along.word(member)));
            if let Err(flaw) = place.admit(&mut words) {
                if !decisions.intents_of(member).any(|intent| *intent == Intent::Die) {
                    return Err(impossible_move(looker.world, looker.round, table.ids()[row as usize], flaw));
                }
                words = (0..axes).map(|axis| table.values.word(axis, row)).collect();
            }
            new.iter_mut().zip(words).for_each(|(along, word)| along.set_word(member, word));
        }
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
