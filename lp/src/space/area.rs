//! The parts of a space that can be asked about.

use super::geometry::{Coordinates, FARTHEST, Form, Point, Shape};
use ddm::{EARTH_RADIUS, LatLon};
use serde::{Deserialize, Serialize};
use std::{marker::PhantomData, ops::RangeInclusive};

/// A part of a space, edges included.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub struct Area<P = [f64; 2]>(pub(crate) AnyArea, #[serde(skip)] PhantomData<P>);

impl<P: Point> Area<P> {
    /// Everything at most `radius` from `centre`.
    #[inline]
    pub fn within(centre: P, radius: f64) -> Self {
        Self(AnyArea::Ball { centre: centre.coordinates(), radius }, PhantomData)
    }

    /// The box from `low` to `high`. On a torus it may reach over an edge. On the globe it runs east from `low`, across
    /// 180° if `low` has the greater longitude.
    pub fn between(low: P, high: P) -> Self {
        Self(AnyArea::Box { low: low.coordinates(), high: high.coordinates() }, PhantomData)
    }

    /// The whole space.
    pub fn everywhere() -> Self {
        Self(AnyArea::Everywhere, PhantomData)
    }
}

impl<P> From<Area<P>> for AnyArea {
    fn from(area: Area<P>) -> Self {
        area.0
    }
}

/// An area without its type, in the space's own coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants are the constructors of `Area`")]
pub enum AnyArea {
    Ball { centre: Coordinates, radius: f64 },
    Box { low: Coordinates, high: Coordinates },
    Everywhere,
}

/// How the index looks for an area: a ball and a box around one embedded centre, both of which hold all of it.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    /// What offsets are measured from.
    pub centre: Coordinates,
    /// The ball's radius, squared.
    pub squared_radius: f64,
    /// How far the box reaches along each axis.
    pub reach: Coordinates,
    /// Whether the ball is the area itself. If not, [`Shape::contains`] has the last word.
    pub exact: bool,
}

/// A box of cells. Where `low` is above `high`, it runs over a torus's edge.
#[derive(Clone, Copy, Debug)]
pub struct Cells {
    /// The first cell.
    pub low: [i64; 3],
    /// The last cell.
    pub high: [i64; 3],
    /// Whether the shortest way to something in it may cross an edge.
    pub wraps: bool,
}

impl Cells {
    /// Its cells along `axis` that lie in `first..=last`, as two ascending ranges of which either may be empty.
    #[inline]
    pub fn along(&self, axis: usize, first: i64, last: i64) -> [RangeInclusive<i64>; 2] {
        let low = self.low[axis];
        let high = self.high[axis];
        if low <= high {
            [low.max(first)..=high.min(last), RangeInclusive::new(1, 0)]
        } else {
            [first..=high.min(last), low.max(first)..=last]
        }
    }
}

/// Room for the rounding errors of a distance test, as a share of the numbers that go into it.
const SLACK: f64 = 1e-14;

/// The greatest squared distance whose root is `radius` at most.
///
/// That may be a little more than the square of `radius`, which has been rounded: √13 × √13 is just under 13. Comparing with
/// the square would miss a neighbour whose distance, as it is reported, equals the radius.
#[inline]
pub fn squared_bound(radius: f64) -> f64 {
    let squared = radius * radius;
    if squared.next_up().sqrt() <= radius { squared.next_up() } else { squared }
}

impl Shape {
    /// Checks `area`, and works out how to look for it.
    #[inline(always)]
    pub fn probe(&self, area: &AnyArea) -> Result<Probe, String> {
        match *area {
            AnyArea::Ball { centre, radius } if radius >= 0.0 && self.form != Form::Globe => {
                let centre = self.embed(centre)?;
                Ok(Probe { centre, squared_radius: squared_bound(radius), reach: [radius; 3], exact: true })
            }
            _ => self.enclose(area),
        }
    }

    fn enclose(&self, area: &AnyArea) -> Result<Probe, String> {
        let ball =
            |centre, radius: f64, exact| Probe { centre, squared_radius: radius * radius, reach: [radius; 3], exact };
        // A chord is shorter than its arc, but for rounding.
        let cap = |centre, arc: f64| Ok(ball(self.embed(centre)?, arc * (1.0 + SLACK) + 1e-6, false));
        match *area {
            AnyArea::Everywhere => Ok(ball([0.0; 3], f64::INFINITY, true)),
            AnyArea::Ball { centre, radius } if radius >= 0.0 => cap(centre, radius),
            AnyArea::Ball { radius, .. } => Err(format!("a radius must be 0 or more, not {radius}")),
            AnyArea::Box { low, high } => {
                self.embed(low).and(self.embed(high))?;
                let ordered = if self.form == Form::Globe { 1 } else { 3 };
                if (0..ordered).any(|k| low[k] > high[k]) {
                    let low = self.show(low);
                    let high = self.show(high);
                    return Err(format!("a box's low corner {low} is above its high corner {high}"));
                }
                if self.form == Form::Globe {
                    let width = high[1] - low[1];
                    let width = if width < 0.0 { width.rem_euclid(360.0) } else { width };
                    let arc = ((high[0] - low[0] + width) / 2.0).to_radians() * EARTH_RADIUS;
                    return cap([(low[0] + high[0]) / 2.0, low[1] + width / 2.0, 0.0], arc);
                }
                let centre = self.embed(std::array::from_fn(|k| (low[k] + high[k]) / 2.0))?;
                let reach = std::array::from_fn(|k| (high[k] - low[k]) / 2.0 + (low[k].abs() + high[k].abs()) * SLACK);
                Ok(Probe { centre, squared_radius: f64::INFINITY, reach, exact: false })
            }
        }
    }

    /// Whether `position` lies in `area`. Both are in the space's own coordinates, and have been checked.
    pub fn contains(&self, area: &AnyArea, position: Coordinates) -> bool {
        match (*area, self.form) {
            (AnyArea::Everywhere, _) => true,
            (AnyArea::Ball { centre, radius }, Form::Globe) => {
                LatLon::from_coordinates(centre).distance(LatLon::from_coordinates(position)) <= radius
            }
            (AnyArea::Ball { centre, radius }, _) => {
                let [x, y, z] = self.offset(self.wrap(centre), self.wrap(position));
                x * x + y * y + z * z <= squared_bound(radius)
            }
            (AnyArea::Box { low, high }, Form::Globe) => {
                let east = if high[1] < low[1] { high[1] + 360.0 } else { high[1] };
                let on_meridian = |turns: f64| (low[1]..=east).contains(&(position[1] + 360.0 * turns));
                let nearest = libm::round(((low[1] + east) / 2.0 - position[1]) / 360.0);
                // Comparing with the corner itself spares it the rounding of a turn.
                let in_longitude = on_meridian(nearest) || position[1] == high[1] || position[0].abs() == 90.0;
                (low[0]..=high[0]).contains(&position[0]) && in_longitude
            }
            (AnyArea::Box { low, high }, _) => {
                let position = self.wrap(position);
                (0..3).all(|k| in_interval(position[k], low[k], high[k], self.sides[k]))
            }
        }
    }

    /// The cells that `probe` may find something in.
    #[inline]
    pub fn cells(&self, probe: &Probe) -> Cells {
        let mut cells = Cells { low: [0; 3], high: [0; 3], wraps: false };
        for axis in 0..self.dimensions.min(3) {
            let (low, high) = self.bounds_along(probe, axis);
            let side = self.sides[axis];
            (cells.low[axis], cells.high[axis]) = if self.form != Form::Torus || (low > 0.0 && high < side) {
                (self.cell_along(axis, low), self.cell_along(axis, high))
            } else {
                cells.wraps = true;
                self.cells_over_the_edge(axis, low, high)
            };
        }
        cells
    }

    /// The same for a disc, if this is a plane and the disc is clear of its edges.
    #[inline(always)]
    pub fn cells_under_disc(&self, [x, y]: [f64; 2], radius: f64) -> Option<Cells> {
        let (left, right) = self.bounds_around(x, radius, 0);
        let (bottom, top) = self.bounds_around(y, radius, 1);
        let (least, most) = if self.form == Form::Torus { (0.0, self.sides) } else { (-FARTHEST, [FARTHEST; 3]) };
        let is_clear = (left > least) & (right < most[0]) & (bottom > least) & (top < most[1]);
        if !(is_clear && radius >= 0.0 && self.dimensions == 2) {
            return None;
        }
        let [low, high] = [
            [self.cell_along(0, left), self.cell_along(1, bottom), 0],
            [self.cell_along(0, right), self.cell_along(1, top), 0],
        ];
        Some(Cells { low, high, wraps: false })
    }

    #[inline]
    fn bounds_along(&self, probe: &Probe, axis: usize) -> (f64, f64) {
        self.bounds_around(probe.centre[axis], probe.reach[axis], axis)
    }

    #[inline]
    fn bounds_around(&self, centre: f64, reach: f64, axis: usize) -> (f64, f64) {
        let scale = if self.form == Form::Torus { self.sides[axis] } else { centre.abs() };
        let reach = reach + (reach + scale) * SLACK + 1e-150;
        (centre - reach, centre + reach)
    }

    fn cells_over_the_edge(&self, axis: usize, low: f64, high: f64) -> (i64, i64) {
        let side = self.sides[axis];
        let (low, high) = if low <= 0.0 { (low + side, high) } else { (low, high - side) };
        let low = self.cell_along(axis, low);
        let high = self.cell_along(axis, high);
        if low > high { (low, high) } else { (0, self.last[axis]) }
    }

    /// Embedded boxes that between them hold all that `probe` may find.
    pub fn boxes(&self, probe: &Probe) -> impl Iterator<Item = (Coordinates, Coordinates)> + use<> {
        let pieces: [[Option<(f64, f64)>; 2]; 3] = std::array::from_fn(|axis| {
            let (low, high) = self.bounds_along(probe, axis);
            let side = self.sides[axis];
            match () {
                _ if axis >= self.dimensions => [Some((0.0, 0.0)), None],
                _ if self.form != Form::Torus => [Some((low, high)), None],
                _ if low <= 0.0 => [Some((low, high)), Some((low + side, high + side))],
                _ => [Some((low, high)), (high >= side).then_some((low - side, high - side))],
            }
        });
        (0..8).filter_map(move |corner: usize| {
            let [x, y, z] = [0, 1, 2].map(|axis| pieces[axis][corner >> axis & 1]);
            Some(([x?.0, y?.0, z?.0], [x?.1, y?.1, z?.1]))
        })
    }
}

/// Whether a wrapped coordinate lies in an interval that may reach over the edges of an axis of length `side`.
fn in_interval(coordinate: f64, low: f64, high: f64, side: f64) -> bool {
    if side.is_infinite() {
        return low <= coordinate && coordinate <= high;
    }
    let after_low = coordinate >= low.rem_euclid(side);
    let before_high = coordinate <= high.rem_euclid(side);
    match high.div_euclid(side) - low.div_euclid(side) {
        0.0 => after_low && before_high,
        1.0 => after_low || before_high,
        _ => true,
    }
}
