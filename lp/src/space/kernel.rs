//! The distance filter at the heart of every query: a scalar kernel, and vector twins chosen at run time.
//!
//! All of them do the same IEEE operations in the same order, with no fused multiply-add, so they agree to the bit.

use super::geometry::{Coordinates, shortest};
use ddm::instructions::{InstructionSet, Instructions};
use std::ops::Range;

/// The widest vector. Columns are longer than their contents by this much, so that no kernel needs a scalar tail.
pub(super) const LANES: usize = 8;

/// Points in columns.
#[derive(Default)]
pub(super) struct Columns {
    pub axes: [Vec<f64>; 3],
    pub slots: Vec<u32>,
}

impl Columns {
    /// Makes every column hold at least `count` points and the padding.
    #[inline]
    pub fn make_room(&mut self, count: usize, dimensions: usize) {
        if self.slots.len() < count + LANES || self.axes[dimensions - 1].len() < count + LANES {
            self.grow(count + count / 32 + 4 * LANES, dimensions);
        }
    }

    /// Sets the point `at`, for which there is room.
    #[inline]
    pub fn set(&mut self, at: usize, slot: u32, point: Coordinates, dimensions: usize) {
        self.slots[at] = slot;
        self.axes[..dimensions].iter_mut().zip(point).for_each(|(axis, along)| axis[at] = along);
    }

    #[cold]
    fn grow(&mut self, length: usize, dimensions: usize) {
        let length = length.max(self.slots.len());
        self.slots.reserve_exact(length - self.slots.len());
        self.slots.resize(length, 0);
        for axis in &mut self.axes[..dimensions] {
            axis.reserve_exact(length - axis.len());
            axis.resize(length, 0.0);
        }
    }
}

/// What a query found: slots, and their offsets from its centre.
#[derive(Default)]
pub struct Hits {
    pub(super) found: Columns,
    pub(super) count: usize,
    /// Room for the ranges of the index that the query scans.
    pub(super) runs: Vec<Range<u32>>,
    /// Room for the points that it gathers from outside those.
    pub(super) gathered: Columns,
    /// Where the last of the ranges ended.
    pub(super) scanned_to: u32,
    /// Makes queries in one cell look ahead at different slots.
    pub(super) turn: usize,
    /// What searching recent points has cost, and no index has been told.
    pub(super) debt: usize,
}

impl Hits {
    /// The slots found.
    #[inline]
    pub fn slots(&self) -> &[u32] {
        &self.found.slots[..self.count]
    }

    /// Their offsets along `axis`, which must be one that the space has.
    #[inline]
    pub fn offsets(&self, axis: usize) -> &[f64] {
        &self.found.axes[axis][..self.count]
    }

    /// Forgets all that was found.
    #[inline]
    pub fn clear(&mut self) {
        self.count = 0;
    }

    /// Adds a hit.
    pub fn push(&mut self, slot: u32, offset: Coordinates) {
        self.found.make_room(self.count + 1, 3);
        self.found.slots[self.count] = slot;
        (0..3).for_each(|axis| self.found.axes[axis][self.count] = offset[axis]);
        self.count += 1;
    }

    /// Keeps the hits whose slots pass `keep`.
    pub fn retain(&mut self, dimensions: usize, mut keep: impl FnMut(u32) -> bool) {
        let mut kept = 0;
        for at in 0..self.count {
            if keep(self.found.slots[at]) {
                self.found.slots[kept] = self.found.slots[at];
                self.found.axes[..dimensions].iter_mut().for_each(|axis| axis[kept] = axis[at]);
                kept += 1;
            }
        }
        self.count = kept;
    }
}

/// What to keep: the points within a radius of `centre`, by the shortest way round `sides` if `wraps`.
pub(super) struct Ball {
    pub centre: Coordinates,
    pub squared_radius: f64,
    pub sides: Coordinates,
    pub dimensions: usize,
    pub wraps: bool,
}

macro_rules! specialised {
    ($($kernel:ident)::+, $points:expr, $runs:expr, $ball:expr, $hits:expr) => {
        match ($ball.dimensions, $ball.wraps) {
            (2, false) => $($kernel)::+::<2, false>($points, $runs, $ball, $hits),
            (2, true) => $($kernel)::+::<2, true>($points, $runs, $ball, $hits),
            (_, false) => $($kernel)::+::<3, false>($points, $runs, $ball, $hits),
            (_, true) => $($kernel)::+::<3, true>($points, $runs, $ball, $hits),
        }
    };
}

/// Appends to `hits` the points in `runs` that lie in `ball`.
#[inline(always)]
#[allow(unsafe_code)]
pub(super) fn filter(instructions: Instructions, points: &Columns, runs: &[Range<u32>], ball: &Ball, hits: &mut Hits) {
    let (candidates, end) = runs.iter().fold((0, 0), |(sum, end), run| (sum + run.len(), run.end.max(end)));
    let dimensions = if ball.dimensions == 2 { 2 } else { 3 };
    hits.found.make_room(hits.count + candidates, dimensions);
    let shortest = points.axes[..dimensions].iter().map(Vec::len).fold(points.slots.len(), usize::min);
    assert!(end as usize + LANES <= shortest, "a run lies outside the index");
    match instructions.set() {
        InstructionSet::Scalar => specialised!(scalar, points, runs, ball, hits),
        // SAFETY: having `instructions` proves that the processor has them, and the lengths were seen to just above.
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2 => unsafe { specialised!(x86::avx2, points, runs, ball, hits) },
        // SAFETY: likewise.
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx512 => unsafe { specialised!(x86::avx512, points, runs, ball, hits) },
    }
}

fn scalar<const D: usize, const WRAPS: bool>(points: &Columns, runs: &[Range<u32>], ball: &Ball, hits: &mut Hits) {
    for at in runs.iter().flat_map(|run| run.start as usize..run.end as usize) {
        let mut squared = 0.0;
        for axis in 0..D {
            let difference = points.axes[axis][at] - ball.centre[axis];
            let offset = if WRAPS { shortest(difference, ball.sides[axis]) } else { difference };
            // Storing every candidate and counting only the hits leaves no branch to mispredict.
            hits.found.axes[axis][hits.count] = offset;
            squared += offset * offset;
        }
        hits.found.slots[hits.count] = points.slots[at];
        hits.count += usize::from(squared <= ball.squared_radius);
    }
}

/// Both kernels need their instructions, `points` padded by [`LANES`] past every run, and room in `hits` for every
/// candidate and [`LANES`] more.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86 {
    use super::{Ball, Columns, Hits, Range};
    use std::{arch::x86_64::*, array::from_fn};

    #[target_feature(enable = "avx512f,avx512vl,avx512dq,bmi2,popcnt")]
    pub unsafe fn avx512<const D: usize, const WRAPS: bool>(
        points: &Columns,
        runs: &[Range<u32>],
        ball: &Ball,
        hits: &mut Hits,
    ) {
        let from: [_; D] = from_fn(|axis| points.axes[axis].as_ptr());
        let to: [_; D] = from_fn(|axis| hits.found.axes[axis].as_mut_ptr());
        let slots = points.slots.as_ptr();
        let found = hits.found.slots.as_mut_ptr();
        let mut count = hits.count;
        let centre = ball.centre;
        let sides = ball.sides;
        let limit = _mm512_set1_pd(ball.squared_radius);
        for run in runs {
            let mut at = run.start as usize;
            let end = run.end as usize;
            while at < end {
                let mut offsets = [_mm512_setzero_pd(); D];
                for axis in 0..D {
                    // SAFETY: `at` lies in a run, and the column is padded.
                    let difference =
                        _mm512_sub_pd(unsafe { _mm512_loadu_pd(from[axis].add(at)) }, _mm512_set1_pd(centre[axis]));
                    offsets[axis] = difference;
                    if WRAPS {
                        let side = _mm512_set1_pd(sides[axis]);
                        let above = _mm512_cmp_pd_mask::<_CMP_GT_OQ>(difference, _mm512_set1_pd(sides[axis] * 0.5));
                        let below = _mm512_cmp_pd_mask::<_CMP_LT_OQ>(difference, _mm512_set1_pd(sides[axis] * -0.5));
                        let lowered = _mm512_mask_sub_pd(difference, above, difference, side);
                        offsets[axis] = _mm512_mask_add_pd(lowered, below, difference, side);
                    }
                }
                let mut squared = _mm512_mul_pd(offsets[0], offsets[0]);
                for &offset in &offsets[1..] {
                    squared = _mm512_add_pd(squared, _mm512_mul_pd(offset, offset));
                }
                let in_run = _bzhi_u32(0xff, (end - at).min(8) as u32) as u8;
                let inside = _mm512_mask_cmp_pd_mask::<_CMP_LE_OQ>(in_run, squared, limit);
                // SAFETY: as above for the load; `count` is at most the candidates seen, so a whole vector fits.
                unsafe {
                    // Merging into the source: the zeroing form waits for its destination on some processors.
                    for axis in 0..D {
                        let packed = _mm512_mask_compress_pd(offsets[axis], inside, offsets[axis]);
                        _mm512_storeu_pd(to[axis].add(count), packed);
                    }
                    let slots = _mm256_loadu_si256(slots.add(at).cast());
                    _mm256_storeu_si256(found.add(count).cast(), _mm256_mask_compress_epi32(slots, inside, slots));
                }
                count += inside.count_ones() as usize;
                at += 8;
            }
        }
        hits.count = count;
    }

    /// For each mask of four lanes, the 32-bit lanes to pick so that the chosen come first; each is `width` wide.
    const fn packings(width: usize) -> [[u32; 8]; 16] {
        let mut table = [[0; 8]; 16];
        let mut mask = 0;
        while mask < 16 {
            let (mut lane, mut next) = (0, 0);
            while lane < 4 * width {
                if mask >> (lane / width) & 1 == 1 {
                    table[mask][next] = lane as u32;
                    next += 1;
                }
                lane += 1;
            }
            mask += 1;
        }
        table
    }

    static PACK_SLOTS: [[u32; 8]; 16] = packings(1);
    static PACK_OFFSETS: [[u32; 8]; 16] = packings(2);

    #[target_feature(enable = "avx2,popcnt")]
    pub unsafe fn avx2<const D: usize, const WRAPS: bool>(
        points: &Columns,
        runs: &[Range<u32>],
        ball: &Ball,
        hits: &mut Hits,
    ) {
        let from: [_; D] = from_fn(|axis| points.axes[axis].as_ptr());
        let to: [_; D] = from_fn(|axis| hits.found.axes[axis].as_mut_ptr());
        let slots = points.slots.as_ptr();
        let found = hits.found.slots.as_mut_ptr();
        let mut count = hits.count;
        let centre = ball.centre;
        let sides = ball.sides;
        let limit = _mm256_set1_pd(ball.squared_radius);
        for run in runs {
            let mut at = run.start as usize;
            let end = run.end as usize;
            while at < end {
                let mut offsets = [_mm256_setzero_pd(); D];
                for axis in 0..D {
                    // SAFETY: `at` lies in a run, and the column is padded.
                    let difference =
                        _mm256_sub_pd(unsafe { _mm256_loadu_pd(from[axis].add(at)) }, _mm256_set1_pd(centre[axis]));
                    offsets[axis] = difference;
                    if WRAPS {
                        let side = _mm256_set1_pd(sides[axis]);
                        let above = _mm256_cmp_pd::<_CMP_GT_OQ>(difference, _mm256_set1_pd(sides[axis] * 0.5));
                        let below = _mm256_cmp_pd::<_CMP_LT_OQ>(difference, _mm256_set1_pd(sides[axis] * -0.5));
                        let lowered = _mm256_blendv_pd(difference, _mm256_sub_pd(difference, side), above);
                        offsets[axis] = _mm256_blendv_pd(lowered, _mm256_add_pd(difference, side), below);
                    }
                }
                let mut squared = _mm256_mul_pd(offsets[0], offsets[0]);
                for &offset in &offsets[1..] {
                    squared = _mm256_add_pd(squared, _mm256_mul_pd(offset, offset));
                }
                let in_run = (1 << (end - at).min(4)) - 1;
                let inside = _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LE_OQ>(squared, limit)) as usize & in_run & 15;
                // SAFETY: as above for the load; `count` is at most the candidates seen, so a whole vector fits.
                unsafe {
                    let packing = _mm256_loadu_si256(PACK_OFFSETS[inside].as_ptr().cast());
                    for axis in 0..D {
                        let packed = _mm256_permutevar8x32_ps(_mm256_castpd_ps(offsets[axis]), packing);
                        _mm256_storeu_ps(to[axis].add(count).cast(), packed);
                    }
                    let packing = _mm_loadu_si128(PACK_SLOTS[inside].as_ptr().cast());
                    _mm_storeu_ps(
                        found.add(count).cast(),
                        _mm_permutevar_ps(_mm_loadu_ps(slots.add(at).cast()), packing),
                    );
                }
                count += inside.count_ones() as usize;
                at += 4;
            }
        }
        hits.count = count;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    #[test]
    fn every_kernel_agrees_with_the_scalar_one_to_the_bit() {
        let mut found = 0;
        for seed in 0..2000 {
            let mut random = Random::new(seed);
            let (count, dimensions) = (random.below(70) as u32, 2 + random.below(2) as usize);
            // Halves make distances of exactly the radius, and offsets of exactly half a side, common.
            let coordinate = |random: &mut Random| match random.below(20) {
                0 => f64::NAN,
                1..10 => random.below(20) as f64 / 2.0,
                _ => random.between(0.0..10.0),
            };
            let mut points = Columns::default();
            points.make_room(count as usize, dimensions);
            (0..).zip(&mut points.slots).for_each(|(at, slot)| *slot = at);
            points.axes.iter_mut().flatten().for_each(|value| *value = coordinate(&mut random));
            let centre = [(); 3].map(|()| coordinate(&mut random));
            let (squared_radius, wraps) = (random.below(40) as f64, random.chance(0.5));
            let ball = Ball { centre, squared_radius, sides: [10.0; 3], dimensions, wraps };
            let cut = random.below(u64::from(count) + 1) as u32;
            let results: Vec<_> = Instructions::available()
                .map(|instructions| {
                    let mut hits = Hits::default();
                    filter(instructions, &points, &[cut..count, 0..0, 0..cut / 2], &ball, &mut hits);
                    let offsets = (0..dimensions).flat_map(|axis| hits.offsets(axis)).map(|offset| offset.to_bits());
                    (hits.slots().to_vec(), offsets.collect::<Vec<_>>())
                })
                .collect();
            assert!(results.iter().all(|result| *result == results[0]), "seed {seed}");
            found += results[0].0.len();
        }
        assert!(found > 5000);
    }
}
