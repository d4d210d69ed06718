//! Points sorted into the buckets of their cells, so that a row of cells is one range of memory.
//!
//! While the occupied cells fill a small enough box, each has its own bucket. Otherwise rows are folded onto a table
//! of about the points' number, so that an empty, clustered or unbounded world costs no more than an even one. Points
//! from a far cell that shares a bucket fail the distance test like any other.

use super::{
    area::Cells,
    geometry::{Shape, per_axis},
    kernel::Columns,
    points::Points,
};
use crate::{
    helpers::{Helpers, for_each, part_length},
    slots::NONE,
};
use std::ops::Range;

/// A longer bucket is not searched point by point.
const LONG: usize = 64;

/// The way from cells to buckets.
#[derive(Clone, Copy, Default)]
struct Layout {
    low: [i64; 3],
    high: [i64; 3],
    row: u64,
    layer: u64,
    buckets: usize,
    /// All ones unless folded.
    mask: u64,
    /// A box of cells this wide never meets a bucket twice.
    safe_width: i64,
}

impl Layout {
    fn new(low: [i64; 3], high: [i64; 3], count: usize, dimensions: usize) -> Self {
        let [x, y, z] = per_axis(|axis| (high[axis] - low[axis] + 1) as u64);
        let cells = x.saturating_mul(y).saturating_mul(z);
        if cells <= (4 * count as u64 + 64).min(1 << 31) {
            let buckets = cells as usize;
            return Self { low, high, row: x, layer: x * y, buckets, mask: u64::MAX, safe_width: i64::MAX };
        }
        let buckets = (2 * count).next_power_of_two().clamp(64, 1 << 31);
        // Strides at irrational shares of the table keep neighbouring rows far apart in it.
        let stride = |share: f64| (buckets as f64 * share) as u64 | 1;
        let row = stride(0.754_877_666_246_692_7);
        let layer = stride(0.569_840_290_998_053_2);
        let mut layout = Self { low, high, row, layer, buckets, mask: buckets as u64 - 1, safe_width: 1 };
        while layout.safe_width < 12 && layout.keeps_apart(layout.safe_width + 1, dimensions) {
            layout.safe_width += 1;
        }
        layout
    }

    fn keeps_apart(&self, width: i64, dimensions: usize) -> bool {
        let layers = if dimensions == 3 { 0..width } else { 0..1 };
        layers.flat_map(|z| (1 - width..width).map(move |y| (y, z))).filter(|&row| row != (0, 0)).all(|(y, z)| {
            let gap = (y as u64).wrapping_mul(self.row).wrapping_add(z as u64 * self.layer) & self.mask;
            gap.min(self.buckets as u64 - gap) >= width as u64
        })
    }

    #[inline]
    fn bucket(&self, cell: [i64; 3]) -> usize {
        let [x, y, z] = per_axis(|axis| (cell[axis] - self.low[axis]) as u64);
        (x.wrapping_add(y.wrapping_mul(self.row)).wrapping_add(z.wrapping_mul(self.layer)) & self.mask) as usize
    }
}

/// Points in order of bucket, then key.
#[derive(Default)]
pub(super) struct Grid {
    pub points: Columns,
    count: usize,
    layout: Layout,
    starts: Vec<u32>,
    /// While it is built, the bucket of each slot. After that, once a long bucket has been searched, where each is filed.
    by_slot: Vec<u32>,
}

impl Grid {
    pub fn len(&self) -> usize {
        self.count
    }

    /// Files all of `points` that are somewhere.
    pub fn build(
        &mut self,
        shape: &Shape,
        points: &Points<f64>,
        helpers: Option<&dyn Helpers>,
        key_of: impl Fn(u32) -> u64 + Sync,
    ) {
        let count = self.count_buckets(shape, points, helpers);
        let before = std::mem::replace(&mut self.count, count);
        self.points.make_room(count, shape.dimensions);
        self.file_slots(before);
        let [xs, ys, zs] = &mut self.points.axes;
        let slots = &mut self.points.slots[..count];
        let length = part_length(helpers, count);
        let starts = &self.starts[..self.layout.buckets + 1];
        let mut rest = (&mut xs[..count], &mut ys[..count], &mut *slots);
        let mut first = 0;
        // Each part is of whole buckets.
        let parts = std::iter::from_fn(|| {
            let end = starts
                .get(starts.partition_point(|&start| (start as usize) < first + length))
                .map_or(count, |&end| end as usize);
            let length = end - std::mem::replace(&mut first, end);
            let part =
                (rest.0.split_off_mut(..length)?, rest.1.split_off_mut(..length)?, rest.2.split_off_mut(..length)?);
            (length > 0).then_some(part)
        });
        let (flat, _) = points.columns();
        for_each(helpers, parts, |(xs, ys, slots)| {
            xs.iter_mut().zip(&*ys).for_each(|(key, tag)| *key = f64::from_bits(key_of(tag.to_bits() as u32)));
            sort_buckets(xs, ys);
            for ((slot, x), y) in slots.iter_mut().zip(xs).zip(ys) {
                *slot = y.to_bits() as u32;
                [*x, *y] = flat[*slot as usize];
            }
        });
        slots.iter().zip(zs).for_each(|(&slot, z)| *z = points.get(slot)[2]);
    }

    /// Puts a tag for each point into its bucket: the bucket in its upper half, and the slot in its lower. Until the
    /// points are in order, the columns of their coordinates hold the bits of their keys and tags.
    fn file_slots(&mut self, before: usize) {
        let starts = &mut self.starts[..];
        let tags = &mut self.points.axes[1][..self.count];
        let mut file = |slot: u32, bucket: u32| {
            let next = &mut starts[bucket as usize + 1];
            tags[*next as usize] = f64::from_bits(u64::from(bucket) << 32 | u64::from(slot));
            *next += 1;
        };
        // Most points stay in their cells, so filing them in the old order leaves little to sort.
        let mut left = self.count;
        for &slot in &self.points.slots[..before] {
            if let Some(bucket) = self.by_slot.get_mut(slot as usize).filter(|bucket| **bucket != NONE) {
                file(slot, std::mem::replace(bucket, NONE));
                left -= 1;
            }
        }
        let new = (0..).zip(&self.by_slot).filter(|(_, bucket)| **bucket != NONE);
        new.take(left).for_each(|(slot, &bucket)| file(slot, bucket));
        self.by_slot.clear();
    }

    /// Chooses the layout, leaves each bucket's start one place after its own, and returns the number of points.
    fn count_buckets(&mut self, shape: &Shape, points: &Points<f64>, helpers: Option<&dyn Helpers>) -> usize {
        let mut low = [f64::INFINITY; 3];
        let mut high = [f64::NEG_INFINITY; 3];
        let mut count = 0;
        // Unlike `min` and `max`, these are one instruction each, and pass over NaN all the same.
        let mut include = |axis: usize, along: f64| {
            low[axis] = if along < low[axis] { along } else { low[axis] };
            high[axis] = if along > high[axis] { along } else { high[axis] };
        };
        let (flat, heights) = points.columns();
        for &[x, y] in flat {
            count += usize::from(!x.is_nan());
            include(0, x);
            include(1, y);
        }
        heights.iter().chain(heights.is_empty().then_some(&0.0)).for_each(|&z| include(2, z));
        let (low, high) = if count == 0 { ([0; 3], [0; 3]) } else { (shape.cell(low), shape.cell(high)) };
        let layout = Layout::new(low, high, count, shape.dimensions);
        let length = part_length(helpers, flat.len());
        self.layout = layout;
        self.by_slot.resize(flat.len(), NONE);
        for_each(helpers, (0..).step_by(length).zip(self.by_slot.chunks_mut(length)), |(first, buckets)| {
            for (slot, bucket) in (first..).zip(buckets) {
                let point = points.get(slot);
                *bucket = if point[0].is_nan() { NONE } else { layout.bucket(shape.cell(point)) as u32 };
            }
        });
        self.starts.clear();
        self.starts.resize(layout.buckets + 2, 0);
        let starts = &mut self.starts[..];
        self.by_slot.iter().filter(|&&bucket| bucket != NONE).for_each(|&bucket| starts[bucket as usize + 2] += 1);
        starts.iter_mut().fold(0, |sum, start| {
            *start += sum;
            *start
        });
        count
    }

    /// Gives the points other slots.
    pub fn rename(&mut self, renamed: impl Fn(u32) -> u32) {
        self.points.slots[..self.count].iter_mut().for_each(|slot| *slot = renamed(*slot));
    }

    /// Where `slot` is filed, if that is in the bucket of `cell`.
    pub fn find(&mut self, slot: u32, cell: [i64; 3]) -> Option<usize> {
        let layout = &self.layout;
        if self.count == 0 || (0..3).any(|axis| !(layout.low[axis]..=layout.high[axis]).contains(&cell[axis])) {
            return None;
        }
        let bucket = layout.bucket(cell);
        let slots = &self.points.slots[..self.count];
        let range = self.starts[bucket] as usize..self.starts[bucket + 1] as usize;
        if range.len() <= LONG {
            return slots[range.clone()].iter().position(|&other| other == slot).map(|at| range.start + at);
        }
        if self.by_slot.is_empty() {
            let filed = || (0..).zip(slots).filter(|(_, slot)| **slot != NONE);
            self.by_slot.resize(filed().map(|(_, &slot)| slot as usize + 1).fold(1, usize::max), NONE);
            filed().for_each(|(at, &slot)| self.by_slot[slot as usize] = at);
        }
        self.by_slot.get(slot as usize).map(|&at| at as usize).filter(|at| range.contains(at) && slots[*at] == slot)
    }

    /// Sets `runs` to the ranges that hold the points in `cells`, and says whether they give each of them once and in
    /// order of cell and key.
    #[inline(always)]
    pub fn runs(&self, cells: &Cells, runs: &mut Vec<Range<u32>>) -> bool {
        runs.clear();
        let layout = &self.layout;
        if cells.wraps || layout.mask != u64::MAX {
            return self.runs_of_any_shape(cells, runs);
        }
        let low = per_axis(|axis| cells.low[axis].max(layout.low[axis]));
        let end = per_axis(|axis| cells.high[axis].min(layout.high[axis]) + 1);
        if low[0] < end[0] {
            for z in low[2]..end[2] {
                for y in low[1]..end[1] {
                    let first = layout.bucket([low[0], y, z]);
                    runs.push(self.starts[first]..self.starts[first + (end[0] - low[0]) as usize]);
                }
            }
        }
        true
    }

    /// The same for up to three rows of a plane, unless the grid is folded or some of the cells lie outside it.
    #[inline(always)]
    pub fn few_runs(&self, &Cells { low, high, .. }: &Cells) -> Option<[Range<u32>; 3]> {
        let layout = &self.layout;
        let is_within = (0..2).fold(true, |all, k| all & (layout.low[k] <= low[k]) & (high[k] <= layout.high[k]));
        if !(is_within && layout.mask == u64::MAX && high[1] - low[1] < 3) {
            return None;
        }
        let row = layout.row as usize;
        let width = (high[0] - low[0] + 1) as usize;
        let first = (low[1] - layout.low[1]) as usize * row + (low[0] - layout.low[0]) as usize;
        let run = |k: usize| match k as i64 <= high[1] - low[1] {
            true => self.starts[first + k * row]..self.starts[first + k * row + width],
            false => 0..0,
        };
        Some([run(0), run(1), run(2)])
    }

    fn runs_of_any_shape(&self, cells: &Cells, runs: &mut Vec<Range<u32>>) -> bool {
        let layout = &self.layout;
        let ranges = per_axis(|axis| {
            cells.along(axis, layout.low[axis], layout.high[axis]).map(|range| *range.start()..range.end() + 1)
        });
        let widths =
            ranges.each_ref().map(|pair| pair.iter().map(|range| (range.end - range.start).max(0)).sum::<i64>());
        let folded = layout.mask != u64::MAX;
        if widths.contains(&0) {
            return true;
        }
        if folded && widths.iter().fold(1, |all: i64, &width| all.saturating_mul(width)) >= layout.buckets as i64 {
            runs.push(0..self.len() as u32);
            return false;
        }
        let [xs, ys, zs] = &ranges;
        for z in zs[0].clone().chain(zs[1].clone()) {
            for y in ys[0].clone().chain(ys[1].clone()) {
                for x in xs.iter().filter(|x| !x.is_empty()) {
                    let first = layout.bucket([x.start, y, z]);
                    let end = first + (x.end - x.start) as usize;
                    runs.push(self.starts[first]..self.starts[end.min(layout.buckets)]);
                    if end > layout.buckets {
                        runs.push(0..self.starts[end - layout.buckets]);
                    }
                }
            }
        }
        !folded || (!cells.wraps && widths.iter().all(|&width| width <= layout.safe_width))
    }
}

/// Sorts each bucket by key, at next to no cost where it is sorted already.
fn sort_buckets(keys: &mut [f64], tags: &mut [f64]) {
    /// A point that would have to move further than this has its whole bucket sorted at once.
    const FAR: usize = 48;
    let mut at = 1;
    let tags = &mut tags[..keys.len()];
    let are_together = |a: f64, b: f64| (a.to_bits() ^ b.to_bits()) >> 32 == 0;
    while at < keys.len() {
        let (key, tag) = (keys[at], tags[at]);
        let precedes = |other: usize, keys: &[f64], tags: &[f64]| {
            are_together(tag, tags[other]) & (key.to_bits() < keys[other].to_bits())
        };
        if precedes(at - 1, keys, tags) {
            if at >= FAR && precedes(at - FAR, keys, tags) {
                let first = tags[..at].iter().rposition(|&other| !are_together(tag, other)).map_or(0, |last| last + 1);
                at += tags[at..].iter().take_while(|&&other| are_together(tag, other)).count();
                let mut pairs: Vec<_> = (first..at).map(|at| (keys[at], tags[at])).collect();
                pairs.sort_by_key(|pair| pair.0.to_bits());
                (first..).zip(pairs).for_each(|(at, pair)| (keys[at], tags[at]) = pair);
                continue;
            }
            let mut hole = at;
            while hole > 0 && precedes(hole - 1, keys, tags) {
                (keys[hole], tags[hole]) = (keys[hole - 1], tags[hole - 1]);
                hole -= 1;
            }
            (keys[hole], tags[hole]) = (key, tag);
        }
        at += 1;
    }
}
