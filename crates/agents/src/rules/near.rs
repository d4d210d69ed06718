//! Finding the agents within a radius in a space, for several observers that stand close together.
//!
//! The index is searched once for all of them, and what it finds is sorted by id once. Each then picks its own from that.

use crate::{
    plan::place::Point,
    storage::{
        index::{Bounds, Index, most},
        points::{Lanes, Points, gaps},
    },
};
use lp::space::squared_bound;
use wide::f64x4;

/// One who looks.
#[derive(Clone, Copy)]
pub struct Observer {
    pub point: Point,
    pub radius: f64,
    /// Its row, if it is in the table that is searched, and else `NONE`.
    pub row: u32,
}

/// The rows that some observers may find, in order of id. It is kept for its memory.
#[derive(Default)]
pub struct Candidates {
    found: Vec<(u32, Point)>,
    /// Their ids, each with its place in that list.
    order: Vec<(u64, u32)>,
    rows: Vec<u32>,
    points: Points,
}

/// How many of `observers`, from the first on, are worth searching for together, and the box around them.
fn group(observers: &[Observer], index: &Index) -> (usize, Bounds) {
    let Observer { point, radius, .. } = observers[0];
    let (widest, mut bounds) = (most(3.0 * radius, index.leaf_side), Bounds::of(point));
    let joins = |other: &&Observer| {
        let both = bounds.with(Bounds::of(other.point));
        let is_alike = both.side() <= widest && other.radius <= widest && 2.0 * other.radius >= radius;
        bounds = if is_alike { both } else { bounds };
        is_alike
    };
    (1 + observers[1..].iter().take_while(joins).count(), bounds)
}

impl Candidates {
    /// Adds the rows that each of `observers` finds to `rows`, and where they end to `ends`. `id_of` has no id for the
    /// entries of the index that do not count.
    pub fn find(
        &mut self,
        index: &Index,
        mut observers: &[Observer],
        id_of: impl Fn(u32, Point) -> Option<u64>,
        (rows, ends): (Option<&mut Vec<u32>>, &mut Vec<usize>),
    ) {
        let mut spare = Vec::new();
        let rows = rows.unwrap_or(&mut spare);
        let before = ends.last().copied().unwrap_or(0) - rows.len();
        while !observers.is_empty() {
            let (count, bounds) = group(observers, index);
            let reach = observers[..count].iter().fold(0.0, |reach, observer| most(reach, observer.radius));
            self.collect(index, &bounds, reach, &id_of);
            for observer in observers.split_off(..count).unwrap_or_default() {
                let [radius, square] = [observer.radius, squared_bound(observer.radius)].map(f64x4::splat);
                let periods = &index.periods;
                // The square of a tiny distance is zero, so a ball is tested along the axes too.
                let in_ball = |[x, y, z]: Lanes| {
                    (x * x + y * y + z * z).simd_le(square) & x.fast_max(y).fast_max(z).simd_le(radius)
                };
                self.pick(observer, periods, in_ball, rows);
                ends.push(before + rows.len());
            }
        }
    }

    #[inline(never)]
    fn collect(&mut self, index: &Index, bounds: &Bounds, reach: f64, id_of: impl Fn(u32, Point) -> Option<u64>) {
        self.found.clear();
        index.each_near(bounds, reach, |row, point| self.found.push((row, point)));
        self.order.clear();
        for (at, &(row, point)) in self.found.iter().enumerate() {
            if let Some(id) = id_of(row, point) {
                self.order.push((id, at as u32));
            }
        }
        self.order.sort_unstable_by_key(|entry| entry.0);
        let found = self.order.iter().map(|entry| &self.found[entry.1 as usize]);
        self.rows.clear();
        self.rows.extend(found.clone().map(|found| found.0));
        self.points.set(index.points.axes(), found.map(|found| found.1));
    }

    #[inline(always)]
    fn pick(&self, observer: &Observer, periods: &Point, are_inside: impl Fn(Lanes) -> f64x4, rows: &mut Vec<u32>) {
        let (first, mut kept) = (rows.len(), 0);
        rows.resize(first + self.rows.len(), 0);
        let room = &mut rows[first..];
        self.points.each_where(
            0..self.rows.len(),
            |lanes| are_inside(gaps(lanes, &observer.point, periods)),
            |at| {
                room[kept] = self.rows[at];
                kept += usize::from(self.rows[at] != observer.row);
            },
        );
        rows.truncate(first + kept);
    }
}
