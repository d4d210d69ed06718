//! Finding rows by position, however unevenly they lie.
//!
//! The points are sorted along a Z curve, and halved again and again where its next bit changes. Each part has the box
//! around its points, so empty space costs nothing, and no radius or cell size has to be known.

use super::points::{Lanes, Points};
use crate::plan::place::Point;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use std::{collections::BinaryHeap, ops::Range};
use wide::f64x4;

/// A part with no more points than this is not halved.
const LEAF: usize = 24;

/// A box with sides along the axes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    const EMPTY: Self = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };

    #[inline]
    pub fn of(point: Point) -> Self {
        Self { low: point, high: point }
    }

    #[inline]
    pub fn with(self, other: Self) -> Self {
        Self {
            low: [0, 1, 2].map(|axis| least(self.low[axis], other.low[axis])),
            high: [0, 1, 2].map(|axis| most(self.high[axis], other.high[axis])),
        }
    }

    pub fn around(points: impl Iterator<Item = Point>) -> Self {
        points.fold(Self::EMPTY, |bounds, point| bounds.with(Self::of(point)))
    }

    /// The length of its longest side.
    #[inline]
    pub fn side(&self) -> f64 {
        (0..3).fold(0.0, |longest, axis| most(longest, self.high[axis] - self.low[axis]))
    }

    /// The distance to `other` along each axis, the shortest way round. Rounding never makes it more than that of two points.
    #[inline]
    fn gaps(&self, other: &Self, periods: &Point) -> Point {
        [0, 1, 2].map(|axis| {
            let (low, high) = ([self.low[axis], other.low[axis]], [self.high[axis], other.high[axis]]);
            let direct = most(low[0] - high[1], low[1] - high[0]);
            most(least(direct, periods[axis] - (most(high[0], high[1]) - least(low[0], low[1]))), 0.0)
        })
    }
}

// No coordinate is NaN, and these are one instruction each, unlike `f64::min` and `f64::max`.
#[inline]
fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline]
pub fn most(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline]
fn squared([x, y, z]: Point) -> f64 {
    x * x + y * y + z * z
}

#[derive(Clone)]
struct Part {
    bounds: Bounds,
    entries: Range<u32>,
    /// Its second half, or 0 if it is a leaf. The first comes right after it.
    second: u32,
}

/// The positions of the rows of a table.
#[derive(Clone)]
pub struct Index {
    pub periods: Point,
    /// In the order of the curve.
    pub rows: Vec<u32>,
    pub points: Points,
    parts: Vec<Part>,
    /// What has been added to each leaf since.
    added: HashMap<u32, Vec<(u32, Point)>>,
    /// The side of a typical leaf.
    pub leaf_side: f64,
}

impl Index {
    pub fn new(rows: usize, axes: usize, periods: Point, point: impl Fn(u32) -> Point) -> Self {
        let mut keyed = Vec::from_iter(0..rows as u64);
        let mut parts = Vec::with_capacity(rows / 6);
        halve(&mut keyed, 0, axes, &point, &mut parts);
        let rows = Vec::from_iter(keyed.iter().map(|&keyed| keyed as u32));
        drop(keyed);
        let mut points = Points::default();
        points.set(axes, rows.iter().map(|&row| point(row)));
        let mut index = Self { periods, rows, points, parts, added: HashMap::default(), leaf_side: 0.0 };
        let mut sides = Vec::new();
        for at in (0..index.parts.len()).rev() {
            let Part { ref entries, second, .. } = index.parts[at];
            index.parts[at].bounds = match second {
                0 => Bounds::around(entries.clone().map(|entry| index.points.get(entry as usize))),
                _ => index.parts[at + 1].bounds.with(index.parts[second as usize].bounds),
            };
            sides.extend((second == 0).then(|| index.parts[at].bounds.side()));
        }
        let middle = sides.len() / 2;
        index.leaf_side = *sides.select_nth_unstable_by(middle, f64::total_cmp).1;
        index
    }

    /// Adds a row to the nearest leaf. An entry that it may have stays, so searches must then tell which is out of date.
    pub fn insert(&mut self, row: u32, point: Point) {
        let (mut at, own) = (0, Bounds::of(point));
        loop {
            let part = &mut self.parts[at as usize];
            part.bounds = part.bounds.with(own);
            let halves = [at + 1, part.second];
            if part.second == 0 {
                return self.added.entry(at).or_default().push((row, point));
            }
            let gaps = halves.map(|half| squared(self.parts[half as usize].bounds.gaps(&own, &[f64::INFINITY; 3])));
            at = halves[usize::from(gaps[1] < gaps[0])];
        }
    }

    fn entries(&self, leaf: u32) -> Range<usize> {
        let entries = &self.parts[leaf as usize].entries;
        entries.start as usize..entries.end as usize
    }

    #[inline]
    fn added_to(&self, leaf: u32) -> impl Iterator<Item = (u32, Point)> {
        self.added.get(&leaf).map_or(&[][..], |added| added).iter().copied()
    }

    /// Shows `visit` the rows that lie at most `reach` from `bounds` along each axis.
    #[inline]
    pub fn each_near(&self, bounds: &Bounds, reach: f64, mut visit: impl FnMut(u32, Point)) {
        let is_near = |other: &Bounds| {
            let [x, y, z] = other.gaps(bounds, &self.periods);
            most(x, most(y, z)) <= reach
        };
        let are_near = |lanes: Lanes| {
            let gap = |axis: usize| {
                let (along, low, high) = (lanes[axis], f64x4::splat(bounds.low[axis]), f64x4::splat(bounds.high[axis]));
                let round = self.periods[axis] - (along.fast_max(high) - along.fast_min(low));
                (along - high).fast_max(low - along).fast_min(round)
            };
            gap(0).fast_max(gap(1)).fast_max(gap(2)).simd_le(f64x4::splat(reach))
        };
        let mut waiting = smallvec::SmallVec::<[u32; 64]>::from_slice(&[0]);
        while let Some(mut at) = waiting.pop() {
            while is_near(&self.parts[at as usize].bounds) {
                let second = self.parts[at as usize].second;
                if second == 0 {
                    self.points.each_where(self.entries(at), are_near, |entry| {
                        visit(self.rows[entry], self.points.get(entry))
                    });
                    self.added_to(at)
                        .filter(|added| is_near(&Bounds::of(added.1)))
                        .for_each(|(row, point)| visit(row, point));
                    break;
                }
                waiting.push(second);
                at += 1;
            }
        }
    }

    /// So many rows that are nearest to `centre`, in order of distance and then of id, each after the square of its
    /// distance and its id. `id_of` has no id for those that do not count.
    pub fn nearest(
        &self,
        centre: Point,
        count: usize,
        id_of: impl Fn(u32, Point) -> Option<u64>,
    ) -> impl ExactSizeIterator<Item = (f64, u32)> + DoubleEndedIterator {
        // The bits of a distance are in the same order as it is.
        let distance = |bounds: &Bounds| squared(bounds.gaps(&Bounds::of(centre), &self.periods)).to_bits();
        let mut best = BinaryHeap::<(u64, u64, u32)>::new();
        let is_too_far = |best: &BinaryHeap<(u64, _, _)>, distance| {
            best.len() == count && best.peek().is_some_and(|worst| distance > worst.0)
        };
        let mut waiting = smallvec::SmallVec::<[(u64, u32); 64]>::from_slice(&[(0, 0)]);
        while let Some((least, at)) = waiting.pop() {
            match self.parts[at as usize].second {
                _ if is_too_far(&best, least) => {}
                0 => {
                    let first = self.entries(at).map(|entry| (self.rows[entry], self.points.get(entry)));
                    for (row, point) in first.chain(self.added_to(at)) {
                        let own = distance(&Bounds::of(point));
                        if let Some(id) = (!is_too_far(&best, own)).then(|| id_of(row, point)).flatten() {
                            best.push((own, id, row));
                            _ = (best.len() > count).then(|| best.pop());
                        }
                    }
                }
                second => {
                    let [a, b] = [at + 1, second].map(|half| (distance(&self.parts[half as usize].bounds), half));
                    waiting.extend([a.max(b), a.min(b)]);
                }
            }
        }
        best.into_sorted_vec().into_iter().map(|(distance, _, row)| (f64::from_bits(distance), row))
    }

    /// Parts with about so many rows at most, which together have all.
    pub fn parts_of(&self, rows: usize) -> Vec<(Bounds, &[u32])> {
        let (mut parts, mut waiting) = (Vec::new(), vec![0]);
        while let Some(at) = waiting.pop() {
            let Part { bounds, ref entries, second } = self.parts[at as usize];
            match second == 0 || entries.len() <= rows {
                true => parts.push((bounds, &self.rows[entries.start as usize..entries.end as usize])),
                false => waiting.extend([second, at + 1]),
            }
        }
        parts
    }
}

/// Adds the parts of some rows, which are the entries from `first` on. Each has its place on the curve in its upper half.
fn halve(keyed: &mut [u64], first: u32, axes: usize, point: &impl Fn(u32) -> Point, parts: &mut Vec<Part>) {
    let differing = |keyed: &[u64]| if keyed.len() > LEAF { (keyed[0] ^ keyed[keyed.len() - 1]) >> 32 } else { 0 };
    // Points that the curve does not tell apart get one of their own, so a far outlier does not blur all others.
    if keyed.len() > LEAF && differing(keyed) == 0 {
        let bounds = Bounds::around(keyed.iter().map(|&keyed| point(keyed as u32)));
        let steps = f64::from((1u32 << (32 / axes)) - 1);
        let scale = steps / bounds.side();
        for keyed in keyed.iter_mut() {
            let (row, point) = (*keyed as u32, point(*keyed as u32));
            let step = |axis: usize| least((point[axis] - bounds.low[axis]) * scale, steps) as u32;
            *keyed =
                u64::from((0..axes).fold(0, |key, axis| key | spread(step(axis), axes) << axis)) << 32 | u64::from(row);
        }
        keyed.sort_unstable();
    }
    let at = parts.len();
    parts.push(Part { bounds: Bounds::EMPTY, entries: first..first + keyed.len() as u32, second: 0 });
    if let Some(bit) = differing(keyed).checked_ilog2() {
        let middle = keyed.partition_point(|keyed| keyed >> (32 + bit) & 1 == 0);
        halve(&mut keyed[..middle], first, axes, point, parts);
        parts[at].second = parts.len() as u32;
        halve(&mut keyed[middle..], first + middle as u32, axes, point, parts);
    }
}

/// The low bits of `step`, with room after each for those of the other axes.
#[inline]
fn spread(step: u32, axes: usize) -> u32 {
    let masks = match axes {
        2 => [(8, 0x00ff_00ff), (4, 0x0f0f_0f0f), (2, 0x3333_3333), (1, 0x5555_5555)],
        _ => [(16, 0x0300_00ff), (8, 0x0300_f00f), (4, 0x030c_30c3), (2, 0x0924_9249)],
    };
    masks.into_iter().fold(step, |bits, (shift, mask)| (bits | bits << shift) & mask)
}

#[cfg(test)]
mod tests {
    use super::*;
    use lp::Random;

    /// Crowds at very different scales, with many on one point.
    fn points(axes: usize, random: &mut Random) -> Vec<Point> {
        let point = |_| {
            let scale = [100.0, 1.0, 1e-6, 0.0][random.below(4) as usize];
            [0, 1, 2].map(|axis| if axis < axes { scale * random.unit() } else { 0.0 })
        };
        (0..700).map(point).collect()
    }

    #[test]
    fn it_finds_what_a_look_at_every_point_does() {
        for seed in 0..8 {
            let (mut random, axes) = (Random::new(seed), 2 + seed as usize % 2);
            let periods = [0, 1, 2].map(|_| if random.chance(0.5) { 100.0 } else { f64::INFINITY });
            let points = points(axes, &mut random);
            let mut index = Index::new(600, axes, periods, |row| points[row as usize]);
            (600..700).for_each(|row| index.insert(row, points[row as usize]));
            for &centre in &points[..50] {
                let gaps = |row: u32| {
                    [0, 1, 2].map(|axis| {
                        let direct = (centre[axis] - points[row as usize][axis]).abs();
                        direct.min(periods[axis] - direct)
                    })
                };
                let (reach, mut found) = ([0.0, 0.3, 40.0][random.below(3) as usize], Vec::new());
                index.each_near(&Bounds::of(centre), reach, |row, _| found.push(row));
                found.sort_unstable();
                assert_eq!(found, Vec::from_iter((0..700).filter(|&row| gaps(row).iter().all(|&gap| gap <= reach))));

                let mut all = Vec::from_iter((0..700).map(|row| (squared(gaps(row)), row)));
                all.sort_by(|a, b| a.0.total_cmp(&b.0));
                assert_eq!(Vec::from_iter(index.nearest(centre, 5, |row, _| Some(row.into()))), all[..5]);
            }
        }
    }
}
