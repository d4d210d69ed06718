//! Finding the agents within a radius in a space, for several observers that stand close together.
//!
//! An index is searched once for all of them, and what it finds is sorted by id once. Each then picks its own from that.

use crate::{
    plan::{lattice::Lattice, place::Point},
    storage::{
        column::Value,
        index::{Bounds, Index, most},
        sorted::Sorted,
        values::Values,
    },
};
use ddm::vectorised;
use lp::{slots::NONE, space::squared_bound};

/// The results for so many candidates are the bits of a byte.
const LANES: usize = 8;

/// The lists are filled up to a multiple of this, so that the vectorised loops leave nothing over.
const VECTOR: usize = 16;

/// The square of a shorter distance may be zero, so a ball this small is tested along the axes too.
const TINY: f64 = 1e-150;

/// For each byte, the numbers of its bits that are set, and then zeros.
static BITS_OF: [[u32; LANES]; 256] = {
    let (mut table, mut byte) = ([[0; LANES]; 256], 0);
    while byte < 256 {
        let (mut left, mut count) = (byte as u32, 0);
        while left != 0 {
            table[byte][count] = left.trailing_zeros();
            (left, count) = (left & (left - 1), count + 1);
        }
        byte += 1;
    }
    table
};

/// What finds the rows around a box.
#[derive(Clone, Copy)]
pub enum Finder<'a> {
    Adaptive(&'a Index),
    /// It is quicker to build and to search, if the radius is about the width of its cells.
    Cells(&'a Lattice, &'a Sorted),
}

/// The table that is searched.
#[derive(Clone, Copy)]
pub struct Searched<'a> {
    pub finder: Finder<'a>,
    pub values: &'a Values,
    pub axes: usize,
    pub periods: Point,
}

/// One who looks.
#[derive(Clone, Copy)]
pub struct Observer {
    pub point: Point,
    pub radius: f64,
    /// Its row, if it is in the table that is searched, and else `NONE`.
    pub row: u32,
}

/// The rows that some observers may find. It is kept for its memory.
#[derive(Default)]
pub struct Candidates {
    rows: Vec<u32>,
    /// Their positions along each axis, and after those NaN up to a whole `VECTOR`.
    points: [Vec<f64>; 3],
    order: Vec<u64>,
    /// Whether one observer has found each.
    flags: Vec<u8>,
    /// The places in those lists of what one observer has found.
    picked: Vec<u32>,
}

/// How many of `observers`, from the first on, are worth searching for together, and the box around them.
fn group(observers: &[Observer], finder: Finder) -> (usize, Bounds) {
    let Observer { point, radius, .. } = observers[0];
    let leaf_side = if let Finder::Adaptive(index) = finder { index.leaf_side } else { 0.0 };
    let (widest, mut bounds) = (most(3.0 * radius, leaf_side), Bounds::of(point));
    let joins = |other: &&Observer| {
        let both = bounds.with(Bounds::of(other.point));
        let is_alike = both.side() <= widest && other.radius <= widest && 2.0 * other.radius >= radius;
        bounds = if is_alike { both } else { bounds };
        is_alike
    };
    (1 + observers[1..].iter().take_while(joins).count(), bounds)
}

impl Candidates {
    /// Adds where the pairs of each of `observers` end to `ends`, and the rows that it finds to `rows` if those are wanted.
    /// `counts` says whether an entry of an adaptive index does.
    pub fn find(
        &mut self,
        searched: Searched,
        mut observers: &[Observer],
        counts: impl Fn(u32, Point) -> bool,
        (mut rows, ends): (Option<&mut Vec<u32>>, &mut Vec<usize>),
    ) {
        while !observers.is_empty() {
            let (count, bounds) = group(observers, searched.finder);
            let group = observers.split_off(..count).unwrap_or_default();
            let reach = group.iter().fold(0.0, |reach, observer| most(reach, observer.radius));
            self.collect(searched, &bounds, reach, &counts);
            if rows.is_some() {
                self.sort_by_id(&searched.values.ids);
            }
            self.load_points(searched);
            // With room for rounding.
            let is_clear = |axis: usize| {
                let (period, reach) = (searched.periods[axis], 1.001 * reach + 1e-9 * searched.periods[axis]);
                period == f64::INFINITY || (bounds.low[axis] > reach && period - bounds.high[axis] > reach)
            };
            let is_plain = searched.axes == 2 && (0..2).all(is_clear) && group.iter().all(|it| it.radius > TINY);
            let found = (rows.as_deref_mut(), &mut *ends);
            vectorised!(match is_plain {
                true => self.pick::<true>(group, &searched.periods, found),
                false => self.pick::<false>(group, &searched.periods, found),
            });
        }
    }

    fn collect(&mut self, searched: Searched, bounds: &Bounds, reach: f64, counts: impl Fn(u32, Point) -> bool) {
        self.rows.clear();
        match searched.finder {
            Finder::Adaptive(index) => {
                index.each_near(bounds, reach, |row, point| self.rows.extend(counts(row, point).then_some(row)))
            }
            Finder::Cells(lattice, sorted) => {
                let spans = lattice.near(searched.axes, [bounds.low, bounds.high], reach);
                sorted.each_stretch(&spans, |entries| self.rows.extend_from_slice(&sorted.rows()[entries]));
            }
        }
    }

    fn sort_by_id(&mut self, ids: &[u64]) {
        // Plain words sort several times as fast as rows by a key.
        let bits = self.rows.len().next_power_of_two().ilog2();
        self.order.clear();
        self.order.extend(self.rows.iter().map(|&row| ids[row as usize]));
        if self.order.iter().fold(0, |all, id| all | id).leading_zeros() < bits {
            return self.rows.sort_unstable_by_key(|&row| ids[row as usize]);
        }
        self.order.iter_mut().zip(0..).for_each(|(id, place)| *id = *id << bits | place);
        self.order.sort_unstable();
        self.picked.clone_from(&self.rows);
        let places = self.order.iter().map(|word| (word & ((1 << bits) - 1)) as usize);
        self.rows.iter_mut().zip(places).for_each(|(row, place)| *row = self.picked[place]);
    }

    fn load_points(&mut self, Searched { values, axes, .. }: Searched) {
        let (count, padded) = (self.rows.len(), self.rows.len().next_multiple_of(VECTOR));
        for (axis, along) in self.points.iter_mut().enumerate() {
            along.clear();
            if let Some(column) = values.columns[..axes].get(axis).map(|column| f64::slice(column)) {
                along.extend(self.rows.iter().map(|&row| column[row as usize]));
            }
            along.resize(count, 0.0);
            along.resize(padded, f64::NAN);
        }
        self.rows.resize(padded, NONE);
        self.flags.resize(padded, 0);
        self.picked.resize(padded + LANES, 0);
    }

    /// If it is `PLAIN`, the space has two axes, no edge is near, and no radius is tiny.
    #[inline(always)]
    fn pick<const PLAIN: bool>(
        &mut self,
        observers: &[Observer],
        periods: &Point,
        (mut rows, ends): (Option<&mut Vec<u32>>, &mut Vec<usize>),
    ) {
        let ([xs, ys, zs], mut end) = (&self.points, ends.last().copied().unwrap_or(0));
        for &Observer { point, radius, row: own } in observers {
            let square = squared_bound(radius);
            let is_found = move |row: u32, [x, y, z]: Point| {
                let gap = |along: f64, axis: usize| {
                    let direct = (along - point[axis]).abs();
                    if periods[axis] - direct < direct { periods[axis] - direct } else { direct }
                };
                let [x, y, z] =
                    if PLAIN { [x - point[0], y - point[1], 0.0] } else { [gap(x, 0), gap(y, 1), gap(z, 2)] };
                let is_near = if PLAIN { x * x + y * y <= square } else { x * x + y * y + z * z <= square };
                is_near & (row != own) & (PLAIN | (x <= radius) & (y <= radius) & (z <= radius))
            };
            let all = self.rows.iter().zip(xs).zip(ys).zip(zs).map(|(((&row, &x), &y), &z)| is_found(row, [x, y, z]));
            let Some(rows) = &mut rows else {
                end += all.map(usize::from).sum::<usize>();
                ends.push(end);
                continue;
            };
            // No branch depends on who is found, since that cannot be foreseen.
            self.flags.iter_mut().zip(all).for_each(|(flag, is_found)| *flag = is_found.into());
            let (picked, mut count) = (&mut self.picked[..], 0);
            for (at, &flags) in self.flags.as_chunks::<LANES>().0.iter().enumerate() {
                // The product has the lowest bit of each byte in its highest byte.
                let bits = (u64::from_le_bytes(flags).wrapping_mul(0x0102_0408_1020_4080) >> 56) as usize;
                picked[count..count + LANES].copy_from_slice(&BITS_OF[bits].map(|lane| (at * LANES) as u32 + lane));
                count += bits.count_ones() as usize;
            }
            let candidates = &self.rows[..];
            rows.extend(picked[..count].iter().map(|&place| candidates[place as usize]));
            ends.push(rows.len());
        }
    }
}
