//! The two inner loops, written once over any [`Lanes`].

use super::lanes::{LANES, Lanes};
use crate::laboratory::matching::{
    matches::{List, Run},
    regions::Extents,
};

/// Extents with each bound in a column, which is padded so that a whole word of bits can be read anywhere.
#[derive(Default)]
pub(super) struct Columns {
    count: usize,
    ids: Vec<u32>,
    /// For each dimension, the lows and the highs.
    bounds: Vec<[Vec<i64>; 2]>,
}

impl Columns {
    pub fn fill(&mut self, side: &Extents, dimensions: &[usize], ids: impl Iterator<Item = u32>) {
        self.ids.clear();
        self.ids.extend(ids);
        self.count = self.ids.len();
        self.bounds.resize_with(dimensions.len(), Default::default);
        for ([lows, highs], &dimension) in self.bounds.iter_mut().zip(dimensions) {
            lows.resize(self.count + 64, 0);
            highs.resize(self.count + 64, 0);
            for ((low, high), &id) in lows.iter_mut().zip(highs).zip(&self.ids) {
                [*low, *high] = side.get(id)[dimension];
            }
        }
        self.ids.resize(self.count + LANES, 0);
    }
}

#[inline(always)]
fn vector<T, const N: usize>(column: &[T], at: usize) -> &[T; N] {
    column[at..].first_chunk().expect("columns are padded")
}

/// Sets `rows` to the bits of the updates from `first` on.
#[inline(always)]
pub(super) fn fill_rows(lanes: impl Lanes, updates: &Extents, first: u32, subscriptions: &Columns, rows: &mut [u64]) {
    let words = subscriptions.count.div_ceil(64);
    // Word by word, so that its 64 subscriptions stay in the cache for all the rows.
    for word in 0..words {
        let present = u64::MAX >> (64 * (word + 1)).saturating_sub(subscriptions.count);
        for (update, row) in (first..).zip(rows.chunks_exact_mut(words)) {
            let mut bits = present;
            for ([lows, highs], &[low, high]) in subscriptions.bounds.iter().zip(updates.get(update)) {
                let (lows, highs, mut apart) = (vector::<_, 64>(lows, 64 * word), vector::<_, 64>(highs, 64 * word), 0);
                for at in (0..64).step_by(LANES) {
                    apart |= u64::from(lanes.above(vector(lows, at), high) | lanes.below(vector(highs, at), low)) << at;
                }
                bits &= !apart;
            }
            row[word] = bits;
        }
    }
}

/// Lists the pairs of one strip, whose sides are sorted along the first dimension.
///
/// Each pair is found from the extent that begins first, and only in the strip where the later of the two begins on the
/// second dimension: so once.
#[inline(always)]
pub(super) fn sweep(lanes: impl Lanes, sides: &[Columns; 2], floor: i64, list: &mut List) {
    for (side, (ours, theirs)) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])].into_iter().enumerate() {
        let starts = &theirs.bounds[0][0][..];
        let [bottoms, tops] = &theirs.bounds[1];
        let rest = &theirs.bounds[2..];
        let bottoms = &bottoms[..];
        let tops = &tops[..];
        let mut first = 0;
        for own in 0..ours.count {
            let [start, end, bottom, top] = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(k, end)| ours.bounds[k][end][own]);
            // Of two that begin together, the update counts as the first.
            loop {
                let passed = if side == 0 {
                    lanes.below(vector(starts, first), start)
                } else {
                    !lanes.above(vector(starts, first), start)
                };
                let passed = (passed.trailing_ones() as usize).min(theirs.count - first);
                first += passed;
                if passed < LANES {
                    break;
                }
            }
            list.make_room(theirs.count - first + LANES);
            let least_bottom = if bottom < floor { floor } else { i64::MIN };
            let others = &mut list.others[..];
            let mut used = list.used;
            let mut at = first;
            loop {
                let past_the_end = (0xffu32 << (theirs.count - at).min(LANES)) as u8;
                let beyond = lanes.above(vector(starts, at), end) | past_the_end;
                let mut apart = beyond
                    | lanes.above(vector(bottoms, at), top)
                    | lanes.below(vector(bottoms, at), least_bottom)
                    | lanes.below(vector(tops, at), bottom);
                for ([lows, highs], [our_lows, our_highs]) in rest.iter().zip(&ours.bounds[2..]) {
                    apart |=
                        lanes.above(vector(lows, at), our_highs[own]) | lanes.below(vector(highs, at), our_lows[own]);
                }
                others[used..used + LANES].copy_from_slice(&lanes.pack(vector(&theirs.ids, at), !apart));
                used += apart.count_zeros() as usize;
                at += LANES;
                if beyond != 0 {
                    break;
                }
            }
            if used > list.used {
                list.runs.push(Run { common: 2 * ours.ids[own] + side as u32, length: (used - list.used) as u32 });
                list.used = used;
            }
        }
    }
}
