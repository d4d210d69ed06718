//! The two ways to find the pairs, shared among threads.

use super::{dispatch, kernels::Columns, plan::Plan};
use crate::{
    instructions::Instructions,
    laboratory::matching::{
        matches::{List, Matches},
        regions::Extents,
    },
};
use std::sync::{Mutex, PoisonError};

/// The least work, in extents or rows, that is worth another thread.
const GRAIN: usize = 2048;

/// Memory that is kept from one call to the next.
#[derive(Default)]
pub(crate) struct Scratch {
    /// For each side and strip, its extents with their low bounds along the sweep.
    strips: [Vec<Vec<(i64, u32)>>; 2],
}

/// Shares `jobs` among one thread for each of `states`, the caller's included.
fn share_out<J, S: Send>(jobs: impl Iterator<Item = J> + Send, states: &mut [S], work: impl Fn(J, &mut S) + Sync) {
    let jobs = Mutex::new(jobs);
    let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = |state: &mut S| std::iter::from_fn(next).for_each(|job| work(job, state));
    let Some((own, others)) = states.split_first_mut() else { return };
    std::thread::scope(|scope| {
        for state in others {
            // What a thread that cannot start would have done, the others do.
            let _ = std::thread::Builder::new().spawn_scoped(scope, || drain(state));
        }
        drain(own);
    });
}

pub(crate) fn find(sides: [&Extents; 2], threads: usize, scratch: &mut Scratch, matches: &mut Matches) {
    let threads = threads.min((sides[0].len() + sides[1].len()).div_ceil(GRAIN));
    let plan = Plan::new(sides, threads);
    if plan.is_dense {
        fill_matrix(sides, Instructions::best(), threads, matches.matrix());
    } else {
        sweep(sides, &plan, Instructions::best(), scratch, matches.lists(threads));
    }
}

fn fill_matrix(
    [updates, subscriptions]: [&Extents; 2],
    instructions: Instructions,
    threads: usize,
    matrix: &mut [u64],
) {
    const ROWS: usize = 64;
    let mut columns = Columns::default();
    let dimensions = (0..updates.dimensions).collect::<Vec<_>>();
    columns.fill(subscriptions, &dimensions, 0..subscriptions.len() as u32);
    let words = subscriptions.len().div_ceil(64);
    share_out(matrix.chunks_mut(ROWS * words).enumerate(), &mut vec![(); threads], |(band, rows), ()| {
        dispatch::fill_rows(instructions, updates, (band * ROWS) as u32, &columns, rows);
    });
}

fn sweep(sides: [&Extents; 2], plan: &Plan, instructions: Instructions, scratch: &mut Scratch, lists: &mut [List]) {
    share_out(sides.into_iter().zip(&mut scratch.strips), &mut vec![(); lists.len().min(2)], |(side, strips), ()| {
        strips.iter_mut().for_each(Vec::clear);
        strips.resize_with(plan.floors.len(), Vec::new);
        for (id, extent) in side.iter() {
            let [low, high] = extent[plan.order[1]];
            let first = plan.floors.partition_point(|&floor| floor <= low) - 1;
            for (strip, _) in
                strips[first..].iter_mut().zip(&plan.floors[first..]).take_while(|(_, floor)| **floor <= high)
            {
                strip.push((extent[plan.order[0]][0], id));
            }
        }
    });
    let [updates, subscriptions] = &mut scratch.strips;
    let strips = updates.iter_mut().zip(subscriptions).zip(&plan.floors);
    let mut states: Vec<(&mut List, [Columns; 2])> = lists.iter_mut().map(|list| (list, Default::default())).collect();
    share_out(
        strips.filter(|((a, b), _)| !a.is_empty() && !b.is_empty()),
        &mut states,
        |((a, b), &floor), (list, columns)| {
            for ((strip, side), columns) in [a, b].into_iter().zip(sides).zip(&mut *columns) {
                strip.sort_unstable_by_key(|entry| entry.0);
                columns.fill(side, &plan.order, strip.iter().map(|entry| entry.1));
            }
            dispatch::sweep(instructions, columns, floor, list);
        },
    );
}

/// The answers of both strategies under every set of instructions that this processor has.
#[cfg(test)]
pub(crate) fn every_way(sides: [&Extents; 2]) -> Vec<Matches> {
    let mut all = Vec::new();
    for instructions in Instructions::available() {
        let mut answers = [Matches::default(), Matches::default()];
        answers.iter_mut().for_each(|matches| matches.reset(sides[0].len(), sides[1].len()));
        fill_matrix(sides, instructions, 2, answers[0].matrix());
        sweep(sides, &Plan::new(sides, 2), instructions, &mut Scratch::default(), answers[1].lists(2));
        all.extend(answers);
    }
    all
}
