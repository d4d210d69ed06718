//! Points with an array for each axis, so that several are tested at once.

use crate::plan::place::Point;
use std::ops::Range;
use wide::f64x4;

const LANES: usize = 4;

/// The coordinates of several points along each axis.
pub type Lanes = [f64x4; 3];

/// Each array goes on past the last point, so that all lanes can be read from any point on.
#[derive(Clone, Default)]
pub struct Points(Vec<Vec<f64>>);

impl Points {
    /// Those in these `rows` of a column for each axis.
    pub fn of<'a>(columns: impl Iterator<Item = &'a [f64]>, rows: &[u32]) -> Self {
        let select = |column: &[f64]| rows.iter().map(|&row| column[row as usize]).chain([0.0; LANES]).collect();
        Self(columns.map(select).collect())
    }

    /// Replaces its points by these, which have so many `axes`.
    pub fn set(&mut self, axes: usize, points: impl ExactSizeIterator<Item = Point>) {
        self.0.resize(axes, Vec::new());
        self.0.iter_mut().for_each(|along| along.resize(points.len() + LANES, 0.0));
        let [xs, ys, higher @ ..] = &mut self.0[..] else { return };
        for (at, [x, y, z]) in points.enumerate() {
            (xs[at], ys[at]) = (x, y);
            higher.iter_mut().for_each(|zs| zs[at] = z);
        }
    }

    #[inline]
    pub fn axes(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn get(&self, at: usize) -> Point {
        [self.0[0][at], self.0[1][at], self.0.get(2).map_or(0.0, |along| along[at])]
    }

    /// Shows `visit` those of the `entries` that pass a `test`. Their results are collected as bits first, since a
    /// branch on each would often be mispredicted.
    #[inline(always)]
    pub fn each_where(&self, entries: Range<usize>, test: impl Fn(Lanes) -> f64x4, mut visit: impl FnMut(usize)) {
        for first in entries.clone().step_by(64) {
            let count = (entries.end - first).min(64);
            let lanes = |axis: usize| self.0[axis][first..].as_chunks::<LANES>().0[..count.div_ceil(LANES)].iter();
            let (flat, mut bits) = (lanes(0).zip(lanes(1)).enumerate(), 0);
            if self.axes() == 2 {
                for (at, (&x, &y)) in flat {
                    bits |= u64::from(test([x.into(), y.into(), f64x4::ZERO]).to_bitmask()) << (LANES * at);
                }
            } else {
                for ((at, (&x, &y)), &z) in flat.zip(lanes(2)) {
                    bits |= u64::from(test([x.into(), y.into(), z.into()]).to_bitmask()) << (LANES * at);
                }
            }
            bits &= u64::MAX >> (64 - count);
            while bits != 0 {
                visit(first + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }
}

/// The distances from `point` along each axis, the shortest way round.
#[inline(always)]
pub fn gaps(lanes: Lanes, point: &Point, periods: &Point) -> Lanes {
    let gap = |axis: usize| {
        let direct = (lanes[axis] - point[axis]).abs();
        direct.fast_min(periods[axis] - direct)
    };
    [gap(0), gap(1), gap(2)]
}
