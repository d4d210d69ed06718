//! The two matchers that take one dimension at a time, and keep the pairs that overlap on all of them.

use super::{
    matches::{Matches, ones},
    regions::{Extents, Interval},
};

/// Subscriptions are taken in blocks whose bit matrix has about this many words, which bounds the memory.
const BLOCK_WORDS: usize = 1 << 22;

/// One dimension of all updates and of a block of subscriptions.
type Projection<'a> = [&'a [Interval]; 2];

/// `narrow` clears the bits of the pairs that are apart, in a matrix with a row for each update.
pub(super) fn find(
    updates: &Extents,
    subscriptions: &Extents,
    narrow: fn(Projection, &mut [u64]),
    matches: &mut Matches,
) {
    let project =
        |side: &Extents, dimension: usize| side.iter().map(|(_, extent)| extent[dimension]).collect::<Vec<_>>();
    let projections: Vec<_> =
        (0..updates.dimensions).map(|k| (project(updates, k), project(subscriptions, k))).collect();
    let block = 64 * (BLOCK_WORDS / updates.len()).max(1);
    let mut matrix = Vec::new();
    for first in (0..subscriptions.len()).step_by(block) {
        let count = block.min(subscriptions.len() - first);
        matrix.clear();
        matrix.resize(updates.len() * count.div_ceil(64), u64::MAX);
        projections.iter().for_each(|(updates, all)| narrow([updates, &all[first..][..count]], &mut matrix));
        for (update, row) in (0..).zip(matrix.chunks(count.div_ceil(64))) {
            ones(row).take_while(|&at| (at as usize) < count).for_each(|at| matches.insert(update, first as u32 + at));
        }
    }
}

fn keep(row: &mut [u64], mask: &[u64]) {
    row.iter_mut().zip(mask).for_each(|(word, mask)| *word &= mask);
}

/// A subscription that has ended when an update begins, or has not begun when it ends, is apart from it.
pub(super) fn sort(sides: Projection, matrix: &mut [u64]) {
    // At one value, lower bounds come first, because the intervals are closed.
    let mut edges: Vec<(i64, bool, bool, u32)> = Vec::new();
    for (is_subscription, side) in [false, true].into_iter().zip(sides) {
        for (id, &[low, high]) in (0..).zip(side) {
            edges.extend([(low, false, is_subscription, id), (high, true, is_subscription, id)]);
        }
    }
    edges.sort_unstable_by_key(|edge| (edge.0, edge.1));
    let words = sides[1].len().div_ceil(64);
    let mut not_before = vec![u64::MAX; words];
    let mut not_after = vec![0; words];
    for (_, is_upper, is_subscription, id) in edges {
        let id = id as usize;
        let vector = if is_upper == is_subscription { &mut not_before } else { &mut not_after };
        if is_subscription {
            vector[id / 64] ^= 1 << (id % 64);
        } else {
            keep(&mut matrix[id * words..][..words], vector);
        }
    }
}

/// Those that span the median overlap each other, and are compared with those on its left and right, which are then
/// split in their turn.
pub(super) fn partition(sides: Projection, matrix: &mut [u64]) {
    let words = sides[1].len().div_ceil(64);
    let mut found = vec![0; matrix.len()];
    let mut parts = vec![sides.map(|side| (0..).zip(side.iter().copied()).collect::<Vec<(usize, Interval)>>())];
    while let Some(part) = parts.pop() {
        if part.iter().any(Vec::is_empty) {
            continue;
        }
        let mut edges: Vec<i64> = part.iter().flatten().flat_map(|(_, interval)| *interval).collect();
        let middle = edges.len() / 2;
        let pivot = *edges.select_nth_unstable(middle).1;
        let select = |belongs: &dyn Fn(Interval) -> bool| {
            part.each_ref()
                .map(|side| side.iter().copied().filter(|(_, interval)| belongs(*interval)).collect::<Vec<_>>())
        };
        let left = select(&|[_, high]| high < pivot);
        let right = select(&|[low, _]| low > pivot);
        let spanning = select(&|[low, high]| low <= pivot && pivot <= high);
        let mut compare = |updates: &[(usize, Interval)], subscriptions: &[(usize, Interval)], is_certain: bool| {
            for (update, ours) in updates {
                let row = &mut found[update * words..][..words];
                for (at, theirs) in subscriptions {
                    row[at / 64] |=
                        u64::from(is_certain || (ours[0] <= theirs[1]) & (theirs[0] <= ours[1])) << (at % 64);
                }
            }
        };
        compare(&spanning[0], &spanning[1], true);
        for beside in [left, right] {
            compare(&spanning[0], &beside[1], false);
            compare(&beside[0], &spanning[1], false);
            parts.push(beside);
        }
    }
    keep(matrix, &found);
}
