//! Points sorted into the buckets of their cells, so that a row of cells is one stretch of memory.
//!
//! While the occupied cells fill a small enough box, each has its own bucket. Otherwise rows are folded onto a table
//! of about the points' number, so that an empty, clustered or unbounded world costs no more than an even one. Points
//! from a far cell that shares a bucket fail the distance test like any other.

use super::{
    area::Cells,
    geometry::{Coordinates, Shape, per_axis},
    kernel::Columns,
};
use crate::slots::NONE;
use std::ops::Range;

#[derive(Clone, Copy, Default)]
struct Item {
    key: u64,
    slot: u32,
    bucket: u32,
}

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
        let (row, layer) = (stride(0.754_877_666_246_692_7), stride(0.569_840_290_998_053_2));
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
    items: Vec<Item>,
    layout: Layout,
    starts: Vec<u32>,
    /// Scratch: the bucket of each point while it waits to be filed.
    unfiled: Vec<u32>,
}

impl Grid {
    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// Files all of `points` that are somewhere, under their positions in it as slots.
    pub fn build(&mut self, shape: &Shape, points: &[Coordinates], key_of: impl Fn(u32) -> u64) {
        let (count, before) = (self.count_buckets(shape, points), self.items.len());
        if count > self.items.capacity() {
            self.items.reserve_exact(count + count / 8 - before);
        }
        self.items.resize(count, Item::default());
        let (starts, items) = (&mut self.starts[..], &mut self.items[..]);
        let mut file = |slot: u32, bucket: u32| {
            let next = &mut starts[bucket as usize + 1];
            items[*next as usize] = Item { key: key_of(slot), slot, bucket };
            *next += 1;
        };
        // Most points stay in their cells, so filing them in the old order leaves little to sort.
        for &slot in &self.points.slots[..before] {
            if let Some(bucket) = self.unfiled.get_mut(slot as usize).filter(|bucket| **bucket != NONE) {
                file(slot, std::mem::replace(bucket, NONE));
            }
        }
        (0..).zip(&self.unfiled).filter(|(_, bucket)| **bucket != NONE).for_each(|(slot, &bucket)| file(slot, bucket));
        sort_buckets(items, starts);

        self.points.make_room(count, shape.dimensions);
        let [xs, ys, zs] = &mut self.points.axes;
        for (((item, slot), x), y) in self.items.iter().zip(&mut self.points.slots).zip(xs).zip(ys) {
            let point = &points[item.slot as usize];
            (*slot, *x, *y) = (item.slot, point[0], point[1]);
        }
        self.items.iter().zip(zs).for_each(|(item, z)| *z = points[item.slot as usize][2]);
    }

    /// Chooses the layout, leaves each bucket's start one place after its own, and returns the number of points.
    fn count_buckets(&mut self, shape: &Shape, points: &[Coordinates]) -> usize {
        let (mut low, mut high, mut count) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3], 0);
        for point in points {
            count += usize::from(!point[0].is_nan());
            // Unlike `min` and `max`, these are one instruction each, and pass over NaN all the same.
            low = per_axis(|axis| if point[axis] < low[axis] { point[axis] } else { low[axis] });
            high = per_axis(|axis| if point[axis] > high[axis] { point[axis] } else { high[axis] });
        }
        let (low, high) = if count == 0 { ([0; 3], [0; 3]) } else { (shape.cell(low), shape.cell(high)) };
        let layout = Layout::new(low, high, count, shape.dimensions);
        self.layout = layout;
        self.starts.clear();
        self.starts.resize(layout.buckets + 2, 0);
        self.unfiled.clear();
        let starts = &mut self.starts[..];
        self.unfiled.extend(points.iter().map(|&point| {
            if point[0].is_nan() {
                return NONE;
            }
            let bucket = layout.bucket(shape.cell(point));
            starts[bucket + 2] += 1;
            bucket as u32
        }));
        starts.iter_mut().fold(0, |sum, start| {
            *start += sum;
            *start
        });
        count
    }

    /// Gives the points other slots.
    pub fn rename(&mut self, renamed: impl Fn(u32) -> u32) {
        self.points.slots[..self.items.len()].iter_mut().for_each(|slot| *slot = renamed(*slot));
    }

    /// Where `key` was filed, if that was in `cell`, whether or not it has been struck out since.
    pub fn find(&self, key: u64, cell: [i64; 3]) -> Option<usize> {
        let layout = &self.layout;
        if self.items.is_empty() || (0..3).any(|axis| !(layout.low[axis]..=layout.high[axis]).contains(&cell[axis])) {
            return None;
        }
        let bucket = layout.bucket(cell);
        let (first, end) = (self.starts[bucket] as usize, self.starts[bucket + 1] as usize);
        self.items[first..end].binary_search_by_key(&key, |item| item.key).ok().map(|at| first + at)
    }

    /// Sets `runs` to the stretches that hold the points in `cells`, and says whether they give each of them once and in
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
        let (row, width) = (layout.row as usize, (high[0] - low[0] + 1) as usize);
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
fn sort_buckets(items: &mut [Item], starts: &[u32]) {
    let mut at = 1;
    while at < items.len() {
        let item = items[at];
        if (item.bucket == items[at - 1].bucket) & (item.key < items[at - 1].key) {
            let (first, end) = (starts[item.bucket as usize] as usize, starts[item.bucket as usize + 1] as usize);
            if end - first > 48 {
                items[first..end].sort_by_key(|item| item.key);
                at = end;
                continue;
            }
            let mut hole = at;
            while hole > first && items[hole - 1].key > item.key {
                items[hole] = items[hole - 1];
                hole -= 1;
            }
            items[hole] = item;
        }
        at += 1;
    }
}
