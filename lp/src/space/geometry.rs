//! The shapes that a space can have, and their cells.

use ddm::{EARTH_RADIUS, LatLon};
use serde::{Deserialize, Serialize};
use std::{fmt, marker::PhantomData};

/// A position in a space's own terms, or embedded in three dimensions. Unused axes are 0.
pub type Coordinates = [f64; 3];

/// The embedded position of a variable that has none.
pub const NOWHERE: Coordinates = [f64::NAN; 3];

/// Beyond this, squared distances would overflow.
pub(super) const FARTHEST: f64 = 1e150;

/// A position: `[f64; 2]`, `[f64; 3]` or [`LatLon`].
pub trait Point: Copy + Send + Sync + 'static + sealed::Sealed {
    /// The way from one position to another. On the globe it is the chord, in Earth-centred metres.
    type Offset;

    #[doc(hidden)]
    const AXES: usize;

    #[doc(hidden)]
    fn coordinates(self) -> Coordinates;

    #[doc(hidden)]
    fn from_coordinates(coordinates: Coordinates) -> Self;

    #[doc(hidden)]
    fn offset(coordinates: Coordinates) -> Self::Offset;
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for [f64; 2] {}
    impl Sealed for [f64; 3] {}
    impl Sealed for ddm::LatLon {}
}

impl<const N: usize> Point for [f64; N]
where
    Self: sealed::Sealed,
{
    type Offset = Self;
    const AXES: usize = N;

    #[inline]
    fn coordinates(self) -> Coordinates {
        per_axis(|k| self.get(k).copied().unwrap_or(0.0))
    }

    #[inline]
    fn from_coordinates(coordinates: Coordinates) -> Self {
        std::array::from_fn(|k| coordinates[k])
    }

    #[inline]
    fn offset(coordinates: Coordinates) -> Self {
        Self::from_coordinates(coordinates)
    }
}

impl Point for LatLon {
    type Offset = [f64; 3];
    const AXES: usize = 3;

    fn coordinates(self) -> Coordinates {
        [self.lat, self.lon, 0.0]
    }

    fn from_coordinates([lat, lon, _]: Coordinates) -> Self {
        Self::new(lat, lon)
    }

    fn offset(coordinates: Coordinates) -> [f64; 3] {
        coordinates
    }
}

/// The shape of a space whose positions are `P`s.
///
/// Each takes a `cell` size. Queries are fastest when it is about their usual radius. It fixes the order of their
/// results, by cell and then by id, so it is part of the model.
#[derive(Clone, Copy, Debug)]
pub struct Geometry<P>(Shape, PhantomData<P>);

impl Geometry<[f64; 2]> {
    /// A plane without bounds.
    pub fn plane(cell: f64) -> Self {
        Self(Shape::new(Form::Open, 2, cell), PhantomData)
    }
}

impl Geometry<[f64; 3]> {
    /// Three dimensions without bounds.
    pub fn volume(cell: f64) -> Self {
        Self(Shape::new(Form::Open, 3, cell), PhantomData)
    }
}

impl Geometry<LatLon> {
    /// The Earth's surface. Distances are great circles, in metres like `cell`.
    pub fn globe(cell: f64) -> Self {
        Self(Shape::new(Form::Globe, 3, cell), PhantomData)
    }
}

impl<const N: usize> Geometry<[f64; N]>
where
    [f64; N]: Point,
{
    /// A rectangle or a box, from 0 to `sides`, whose opposite edges are joined.
    pub fn torus(sides: [f64; N], cell: f64) -> Self {
        let mut shape = Shape::new(Form::Torus, N, cell);
        for (k, side) in sides.into_iter().enumerate() {
            let cells = ((side / cell) as i64).clamp(1, LAST_CELL);
            (shape.sides[k], shape.per_unit[k], shape.last[k]) = (side, cells as f64 / side, cells - 1);
        }
        Self(shape, PhantomData)
    }
}

/// The untyped shape of `geometry`, if its sizes make sense.
pub fn shape_of<P>(Geometry(shape, _): Geometry<P>) -> Result<Shape, String> {
    let sides = if shape.form == Form::Torus { &shape.sides[..shape.dimensions] } else { &[] };
    for (name, size) in sides.iter().map(|side| ("side", side)).chain([("cell size", &shape.cell)]) {
        if !(1.0 / FARTHEST..=FARTHEST).contains(size) {
            return Err(format!("a space's {name} must be a positive number from 1e-150 to 1e150, not {size:?}"));
        }
    }
    Ok(shape)
}

/// Names a space in which variables of the type `V` lie at positions of the type `P`. LPs may keep it.
#[derive(Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub struct Space<V, P = [f64; 2]>(u16, #[serde(skip)] PhantomData<fn() -> (V, P)>);

/// The handle of the model's space with this number.
pub fn space_handle<V, P>(number: u16) -> Space<V, P> {
    Space(number, PhantomData)
}

/// The number of `space` in its model.
#[inline]
pub fn space_number<V, P>(space: Space<V, P>) -> u16 {
    space.0
}

impl<V, P> Clone for Space<V, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V, P> Copy for Space<V, P> {}

impl<V, P> fmt::Debug for Space<V, P> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Space({})", self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) enum Form {
    Open,
    Torus,
    Globe,
}

/// Cell numbers stop here, where `f64` can still tell them apart.
const LAST_CELL: i64 = 1 << 50;

/// A geometry without its type.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Shape {
    pub(super) form: Form,
    pub(super) dimensions: usize,
    pub(crate) cell: f64,
    /// Infinite where the axis does not wrap.
    pub(super) sides: [f64; 3],
    per_unit: [f64; 3],
    pub(super) last: [i64; 3],
}

impl Shape {
    fn new(form: Form, dimensions: usize, cell: f64) -> Self {
        Self { form, dimensions, cell, sides: [f64::INFINITY; 3], per_unit: [1.0 / cell; 3], last: [LAST_CELL; 3] }
    }

    /// The side of a cell.
    pub fn cell_size(&self) -> f64 {
        self.cell
    }

    /// Whether it is the Earth's surface.
    pub fn is_globe(&self) -> bool {
        self.form == Form::Globe
    }

    /// How many axes embedded positions use: 2 or 3.
    #[inline]
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// The same position within the space's bounds.
    #[inline(always)]
    pub fn wrap(&self, position: Coordinates) -> Coordinates {
        match self.form {
            Form::Open => position,
            Form::Torus => {
                let [x, y, z] = position;
                let sides = &self.sides;
                [wrap(x, sides[0]), wrap(y, sides[1]), if self.dimensions == 3 { wrap(z, sides[2]) } else { z }]
            }
            Form::Globe if (-180.0..180.0).contains(&position[1]) => position,
            Form::Globe => [position[0], wrap(position[1] + 180.0, 360.0) - 180.0, 0.0],
        }
    }

    /// Where the index keeps `position`: in three dimensions in which nearness is Euclidean.
    #[inline(always)]
    pub fn embed(&self, position: Coordinates) -> Result<Coordinates, String> {
        let finite = position.iter().fold(true, |all, coordinate| all & (coordinate.abs() <= FARTHEST));
        match self.form {
            Form::Open | Form::Torus if finite => Ok(self.wrap(position)),
            Form::Globe if finite && position[0].abs() <= 90.0 => Ok(on_the_globe(position)),
            _ => Err(self.refuse(position, finite)),
        }
    }

    #[cold]
    fn refuse(&self, position: Coordinates, finite: bool) -> String {
        let flaw = if finite { "has a latitude beyond 90°" } else { "is not finite (the limit is ±1e150)" };
        format!("the position {} {flaw}", self.show(position))
    }

    pub(super) fn show(&self, position: Coordinates) -> String {
        format!("{:?}", &position[..if self.form == Form::Globe { 2 } else { self.dimensions }])
    }

    /// The cell of an embedded position.
    #[inline(always)]
    pub fn cell(&self, point: Coordinates) -> [i64; 3] {
        let depth = if self.dimensions == 3 { self.cell_along(2, point[2]) } else { 0 };
        [self.cell_along(0, point[0]), self.cell_along(1, point[1]), depth]
    }

    #[inline]
    pub(super) fn cell_along(&self, axis: usize, coordinate: f64) -> i64 {
        // Adding 1.5 × 2^52 rounds to a whole number and leaves it in the low bits, at a fraction of the cost of `floor`
        // and a cast. The offset falls just short of a half, so that a whole coordinate starts its cell.
        const ROUNDER: f64 = 6_755_399_441_055_744.0;
        let scaled = coordinate * self.per_unit[axis] - 0.499_999;
        let last = self.last[axis] as f64;
        let scaled = if scaled > -LAST_CELL as f64 { scaled } else { -LAST_CELL as f64 };
        ((if scaled < last { scaled } else { last }) + ROUNDER).to_bits() as i64 - ROUNDER.to_bits() as i64
    }

    /// What query results are sorted by.
    #[inline]
    pub fn order(&self, point: Coordinates, key: u64) -> ([i64; 3], u64) {
        let [x, y, z] = self.cell(point);
        ([z, y, x], key)
    }

    /// The shortest way between two embedded positions.
    #[inline]
    pub fn offset(&self, from: Coordinates, to: Coordinates) -> Coordinates {
        std::array::from_fn(|k| shortest(to[k] - from[k], self.sides[k]))
    }

    /// The lowest and highest embedded coordinate along `axis`, if the space has bounds.
    pub fn extent(&self, axis: usize) -> Option<(f64, f64)> {
        match self.form {
            Form::Open => None,
            Form::Torus => Some((0.0, self.sides[axis])),
            Form::Globe => Some((-EARTH_RADIUS, EARTH_RADIUS)),
        }
    }
}

#[inline(never)]
fn on_the_globe(position: Coordinates) -> Coordinates {
    LatLon::from_coordinates(position).unit_vector().map(|coordinate| coordinate * EARTH_RADIUS)
}

#[inline]
fn wrap(coordinate: f64, side: f64) -> f64 {
    if 0.0 <= coordinate && coordinate < side {
        return coordinate;
    }
    wrap_from_outside(coordinate, side)
}

#[cold]
fn wrap_from_outside(coordinate: f64, side: f64) -> f64 {
    // A hair below zero rounds to `side` itself.
    let wrapped = coordinate.rem_euclid(side);
    if wrapped >= side { 0.0 } else { wrapped + 0.0 }
}

#[inline]
pub(super) fn shortest(difference: f64, side: f64) -> f64 {
    if difference > side * 0.5 {
        difference - side
    } else if difference < side * -0.5 {
        difference + side
    } else {
        difference
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.form {
            Form::Open => write!(f, "{} open axes", self.dimensions),
            Form::Torus => write!(f, "a torus of {:?}", &self.sides[..self.dimensions]),
            Form::Globe => write!(f, "the globe"),
        }?;
        write!(f, " with cells of {}", self.cell)
    }
}

/// One value for each axis. Unlike `array::map`, it is always inlined.
#[inline(always)]
pub(crate) fn per_axis<T>(mut value: impl FnMut(usize) -> T) -> [T; 3] {
    [value(0), value(1), value(2)]
}
