//! Operations on pairs. Those of one member are a *segment*, and `ends` says where each segment ends.
//!
//! They go through a segment in order, so a sum of floats always repeats.

use super::{
    draws::stream,
    register::{Register, word_at},
};
use ddm::vectorised;
use std::ops::Range;

/// The most sums that one pass over the pairs makes. Each step of a sum waits for the one before, so several cost as much as one.
const MOST_SUMS: usize = 6;

/// Lists as short as this are searched, and longer ones sorted.
const FEW_KEYS: usize = 16;

#[inline(always)]
fn segments(ends: &[u64]) -> impl ExactSizeIterator<Item = Range<usize>> {
    let mut start = 0;
    ends.iter().map(move |&end| std::mem::replace(&mut start, end as usize)..end as usize)
}

#[inline(always)]
fn pairs(ends: &[u64]) -> usize {
    ends.last().map_or(0, |&end| end as usize)
}

pub(super) fn count(ends: &[u64], out: &mut Register) {
    let Some((first, rest)) = out.resize(ends.len()).split_first_mut() else { return };
    *first = ends[0];
    rest.iter_mut().zip(ends.iter().zip(&ends[1..])).for_each(|(count, (start, end))| *count = end - start);
}

/// Gives each pair what `value` makes of its member's row and of its place in the segment.
#[inline(always)]
pub(super) fn spread(ends: &[u64], out: &mut Register, value: impl Fn(usize, u64) -> u64) {
    let out = out.resize(pairs(ends));
    for (member, segment) in segments(ends).enumerate() {
        out[segment].iter_mut().zip(0..).for_each(|(word, place)| *word = value(member, place));
    }
}

/// Gives each pair its member's value.
pub(super) fn repeat(ends: &[u64], values: &[u64], out: &mut Register) {
    // Short segments are filled beyond their ends, which needs no loop. The next one then writes over that.
    const STRIDE: usize = 16;
    let room = out.resize(pairs(ends) + STRIDE);
    vectorised!(for (member, segment) in segments(ends).enumerate() {
        let (value, mut first) = (word_at(values, member), segment.start);
        loop {
            room[first..first + STRIDE].fill(value);
            first += STRIDE;
            if first >= segment.end {
                break;
            }
        }
    });
    out.resize(pairs(ends));
}

/// The ends that are left if only the pairs whose `flags` are 1 are kept.
pub(super) fn narrow(ends: &[u64], flags: &[u64], out: &mut Register) {
    // Running counts have no branch that depends on the length of a segment.
    let (own, counts) = out.resize(ends.len() + flags.len() + 1).split_at_mut(ends.len());
    let mut kept = 0;
    counts[0] = 0;
    for (count, flag) in counts[1..].iter_mut().zip(flags) {
        kept += flag;
        *count = kept;
    }
    own.iter_mut().zip(ends).for_each(|(own, &end)| *own = counts[end as usize]);
    out.resize(ends.len());
}

/// The `values` of those pairs.
pub(super) fn compress(flags: &[u64], values: &[u64], out: &mut Register) {
    let (room, mut kept) = (out.resize(flags.len()), 0);
    for (&flag, &value) in flags.iter().zip(values) {
        room[kept] = value;
        kept += flag as usize;
    }
    out.resize(kept);
}

/// The value of each segment's first pair, or 0.
pub(super) fn first(ends: &[u64], values: &[u64], out: &mut Register) {
    out.set(segments(ends).map(|segment| values[segment].first().copied().unwrap_or(0)));
}

#[inline(always)]
pub(super) fn fold(ends: &[u64], values: &[u64], out: &mut Register, start: u64, step: impl Fn(u64, u64) -> u64) {
    out.set(segments(ends).map(|segment| values[segment].iter().copied().fold(start, &step)));
}

/// Says whether no sum has overflowed.
pub(super) fn sum_ints(ends: &[u64], values: &[u64], out: &mut Register) -> bool {
    let mut is_right = true;
    out.set(segments(ends).map(|segment| {
        let sum = values[segment].iter().try_fold(0i64, |sum, &value| sum.checked_add(value as i64));
        is_right &= sum.is_some();
        sum.unwrap_or(0) as u64
    }));
    is_right
}

/// The sums of one operand after another.
pub(super) fn sum_floats(ends: &[u64], operands: &[&[u64]], out: &mut Register) {
    fn together<const N: usize>(ends: &[u64], operands: &[&[u64]], out: &mut [u64]) {
        for (member, segment) in segments(ends).enumerate() {
            let terms: [&[u64]; N] = std::array::from_fn(|at| &operands[at][segment.start..][..segment.len()]);
            let mut sums = [0.0; N];
            (0..segment.len()).for_each(|pair| (0..N).for_each(|at| sums[at] += f64::from_bits(terms[at][pair])));
            (0..N).for_each(|at| out[at * ends.len() + member] = sums[at].to_bits());
        }
    }
    let passes = [together::<1>, together::<2>, together::<3>, together::<4>, together::<5>, together::<MOST_SUMS>];
    let out = out.resize(operands.len() * ends.len());
    for (operands, out) in operands.chunks(MOST_SUMS).zip(out.chunks_mut(MOST_SUMS * ends.len().max(1))) {
        passes[operands.len() - 1](ends, operands, out);
    }
}

/// Flags one random pair of each member that has any, with chances in proportion to the `weights` if there are any.
pub(super) fn pick(ends: &[u64], (seeds, call): (&[u64], u64), weights: Option<&[u64]>, out: &mut Register) {
    let flags = out.resize(pairs(ends));
    flags.fill(0);
    for (segment, &seed) in segments(ends).zip(seeds).filter(|(segment, _)| !segment.is_empty()) {
        let picked = match weights {
            Some(weights) => stream(seed, call).pick_weighted(segment, |&pair| f64::from_bits(weights[pair])),
            None => Some(segment.start + stream(seed, call).below(segment.len() as u64) as usize),
        };
        picked.into_iter().for_each(|pair| flags[pair] = 1);
    }
}

/// For each pair, how many of the same member's other pairs have its key. Each side is its ends and its keys.
pub(super) fn matches([ends, keys]: [&[u64]; 2], [other_ends, other_keys]: [&[u64]; 2], out: &mut Register) {
    let (out, mut sorted) = (out.resize(keys.len()), Vec::new());
    for (own, others) in segments(ends).zip(segments(other_ends)) {
        let (counts, others) = (out[own.clone()].iter_mut().zip(&keys[own]), &other_keys[others]);
        if counts.len().min(others.len()) <= FEW_KEYS {
            counts.for_each(|(count, key)| *count = others.iter().filter(|&other| other == key).count() as u64);
            continue;
        }
        others.clone_into(&mut sorted);
        sorted.sort_unstable();
        for (count, key) in counts {
            *count =
                (sorted.partition_point(|other| other <= key) - sorted.partition_point(|other| other < key)) as u64;
        }
    }
}
