//! An area of any shape, in a place that may wrap along some axes.

use super::{
    lattice::{Lattice, Spans},
    place::Point,
};
use lp::space::{AnyArea, squared_bound};

/// More than what rounding can add to a coordinate, as a share of it.
const SLACK: f64 = 1e-12;

/// An area whose numbers are valid.
pub struct Region {
    area: AnyArea,
    /// The distance after which each axis repeats, which is infinite unless it wraps.
    periods: Point,
    centre: Point,
    reach: Point,
}

impl Region {
    /// The `area` in a place with these `periods`.
    pub fn new(area: AnyArea, periods: Point) -> Self {
        let (centre, reach) = match area {
            AnyArea::Everywhere => ([0.0; 3], [f64::INFINITY; 3]),
            AnyArea::Ball { centre, radius } => (centre, [radius; 3]),
            AnyArea::Box { low, high } => (
                [0, 1, 2].map(|axis| (low[axis] + high[axis]) / 2.0),
                [0, 1, 2].map(|axis| (high[axis] - low[axis]) / 2.0),
            ),
        };
        Self { area, periods, centre: [0, 1, 2].map(|axis| wrapped(centre[axis], periods[axis])), reach }
    }

    /// The shortest way from its centre to a `point`, if that is inside. Half way round is backwards.
    pub fn offset(&self, point: Point) -> Option<Point> {
        let offset = [0, 1, 2].map(|axis| {
            let (way, period) = (point[axis] - self.centre[axis], self.periods[axis]);
            if way < -period / 2.0 { way + period } else { way - if way >= period / 2.0 { period } else { 0.0 } }
        });
        let is_inside = match self.area {
            AnyArea::Everywhere => true,
            AnyArea::Ball { radius, .. } => offset.iter().map(|way| way * way).sum::<f64>() <= squared_bound(radius),
            AnyArea::Box { low, high } => (0..3).all(|axis| {
                let beyond_low = wrapped(point[axis] - low[axis], self.periods[axis]);
                (0.0..=high[axis] - low[axis]).contains(&beyond_low)
            }),
        };
        is_inside.then_some(offset)
    }

    /// The cells of a `lattice` that may have a part of it.
    pub(crate) fn spans(&self, lattice: &Lattice) -> Spans {
        [0, 1, 2].map(|axis| {
            let (centre, lap) = (self.centre[axis], lattice.size[axis] as f64);
            let reach = self.reach[axis] + SLACK * (self.reach[axis] + centre.abs());
            let cell = |along: f64| (along * lattice.scale[axis]).clamp(-lap, 2.0 * lap).floor() as i64;
            // The far edge of a space belongs to its last cell.
            lattice.span(axis, cell(centre - reach).min(lattice.size[axis] - 1), cell(centre + reach))
        })
    }
}

fn wrapped(along: f64, period: f64) -> f64 {
    // A hair below zero rounds up to the period itself.
    if period.is_finite() { along.rem_euclid(period) % period } else { along }
}
