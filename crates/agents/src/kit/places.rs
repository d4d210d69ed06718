//! Where agents live: on a grid, or in a continuous space.

use crate::{
    plan::{
        self,
        grid::Cell,
        place::Point,
        values::{Words, float_word},
    },
    storage::{
        column::{Column, Value},
        values::Values,
    },
};
use lp::{Data, Random};
use serde::{Deserialize, Serialize};
use std::fmt::{self, Debug, Display};

/// The offsets to the eight cells around one.
pub const MOORE: [[i32; 2]; 8] = [[-1, -1], [-1, 0], [-1, 1], [0, -1], [0, 1], [1, -1], [1, 0], [1, 1]];

/// The offsets to the four that share a side with it.
pub const VON_NEUMANN: [[i32; 2]; 4] = [[-1, 0], [0, -1], [0, 1], [1, 0]];

/// The offsets to the six that do so on a [hexagonal](Grid::hexagonal) grid.
pub const HEXAGONAL: [[i32; 2]; 6] = [[-1, 0], [-1, 1], [0, -1], [0, 1], [1, -1], [1, 0]];

const LONGEST_SIDE: u32 = 1 << 20;
const LONGEST_REACH: u32 = 1 << 10;
const MOST_CELLS: u64 = 1 << 36;

/// The squares of distances must not overflow.
const LONGEST_SPACE: f64 = 1e150;

/// A space is searched by cells that have about so many agents, unless its reach is shorter.
const AGENTS_A_CELL: f64 = 4.0;

/// A population may grow, so those cells are made for at least so many.
const FEWEST_AGENTS: u64 = 4096;

/// What agents can live in: a [`Grid`] or a [`ContinuousSpace`].
pub trait Place: Data + Copy + PartialEq + Debug + Display {
    /// Where an agent is.
    type Position: Copy + PartialEq + Debug + Send + Sync;

    #[doc(hidden)]
    fn check(self) -> Result<(), String>;

    #[doc(hidden)]
    fn as_grid(self) -> Option<Grid>;

    /// How far agents may look.
    #[doc(hidden)]
    fn farthest(self) -> f64;

    /// It as the place of so many `agents`. The cells of a grid are the table `cells`.
    #[doc(hidden)]
    fn describe(self, cells: u32, agents: u64) -> plan::place::Place;

    #[doc(hidden)]
    fn anywhere(self, random: &mut Random) -> Self::Position;

    /// The position that an agent starts at if it is given this one.
    #[doc(hidden)]
    fn admit_first(self, position: Self::Position) -> Option<Self::Position>;

    /// Gives the position in each row of some `values`.
    #[doc(hidden)]
    fn positions(values: &Values) -> impl Fn(u32) -> Self::Position;

    #[doc(hidden)]
    #[inline(always)]
    fn position(values: &Values, row: u32) -> Self::Position {
        Self::positions(values)(row)
    }

    #[doc(hidden)]
    fn set_positions(values: &mut Values, rows: &[u32], positions: &[Self::Position]);

    #[doc(hidden)]
    fn point(position: Self::Position) -> Point;

    #[doc(hidden)]
    fn words(position: Self::Position) -> Words;
}

/// A rectangle of cells, each named `[x, y]` from 0. Within one model, equal descriptions are the same grid.
///
/// It can have any number of kinds of agent, and of layers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grid {
    pub(super) size: [u32; 2],
    pub(super) wraps: [bool; 2],
    pub(super) reach: u32,
    pub(super) capacity: Option<u32>,
    pub(super) is_hexagonal: bool,
}

impl Grid {
    /// A grid of this width and height, beyond whose edges there is nothing.
    pub fn bounded(size: [u32; 2]) -> Self {
        Self { size, wraps: [false; 2], reach: 1, capacity: None, is_hexagonal: false }
    }

    /// One whose opposite edges are joined.
    pub fn wrapped(size: [u32; 2]) -> Self {
        Self::bounded(size).wrap([true; 2])
    }

    /// The same, but the edges are joined along just these `axes`.
    pub fn wrap(self, axes: [bool; 2]) -> Self {
        Self { wraps: axes, ..self }
    }

    /// The same, but in one phase a rule may look and move so many `cells` along each axis from where it began, and not 1.
    pub fn reach(self, cells: u32) -> Self {
        Self { reach: cells, ..self }
    }

    /// The same, but a cell has room for one agent, and not for any number.
    pub fn one_per_cell(self) -> Self {
        self.most_per_cell(1)
    }

    /// The same with room for so many `agents`, of all kinds together.
    pub fn most_per_cell(self, agents: u32) -> Self {
        Self { capacity: Some(agents), ..self }
    }

    /// The same, but its cells are hexagons, with the neighbours at [`HEXAGONAL`]. So its axes meet at 60 degrees.
    pub fn hexagonal(self) -> Self {
        Self { is_hexagonal: true, ..self }
    }

    /// Its number of cells.
    pub fn cells(self) -> u64 {
        u64::from(self.size[0]) * u64::from(self.size[1])
    }

    /// The least memory in which it counts the agents of each cell.
    #[doc(hidden)]
    pub fn bytes_for_counts(self) -> f64 {
        self.capacity.map_or(0.0, |_| self.cells() as f64)
    }

    /// It as the grid whose cells are the table `cells`.
    #[inline]
    pub(super) fn layout(self, cells: u32) -> plan::grid::Grid {
        let Self { size, wraps, capacity, is_hexagonal, .. } = self;
        plan::grid::Grid { cells, size: cell_of(size), wraps, capacity, is_hexagonal }
    }
}

/// An array of what `of` gives for each axis. In a hot loop, the library's own ways to make one are not always inlined.
#[inline(always)]
pub(super) fn per_axis<const AXES: usize>(of: impl Fn(usize) -> f64) -> [f64; AXES] {
    let mut array = [0.0; AXES];
    (array[0], array[1], array[AXES - 1]) = (of(0), of(1), of(AXES - 1));
    array
}

#[inline(always)]
pub(super) fn cell_of(position: [u32; 2]) -> Cell {
    [position[0].into(), position[1].into()]
}

impl Place for Grid {
    type Position = [u32; 2];

    fn check(self) -> Result<(), String> {
        match () {
            _ if self.size.iter().any(|side| !(1..=LONGEST_SIDE).contains(side)) => {
                Err(format!("a grid's sides must be from 1 to {LONGEST_SIDE}, not {:?}", self.size))
            }
            _ if self.reach > LONGEST_REACH => {
                Err(format!("a grid's reach is {LONGEST_REACH} at most, not {}", self.reach))
            }
            _ if self.cells() > MOST_CELLS => Err(format!("a grid of {:?} has too many cells", self.size)),
            _ if self.capacity.is_some_and(|most| !(1..=1 << 20).contains(&most)) => {
                Err("the most agents in a cell must be from 1 to 2^20".into())
            }
            _ => Ok(()),
        }
    }

    #[inline]
    fn as_grid(self) -> Option<Grid> {
        Some(self)
    }

    fn farthest(self) -> f64 {
        self.reach.into()
    }

    fn describe(self, cells: u32, _: u64) -> plan::place::Place {
        plan::place::Place::Grid(self.layout(cells))
    }

    fn anywhere(self, random: &mut Random) -> [u32; 2] {
        self.size.map(|side| random.below(side.into()) as u32)
    }

    fn admit_first(self, cell: [u32; 2]) -> Option<[u32; 2]> {
        (cell[0] < self.size[0] && cell[1] < self.size[1]).then_some(cell)
    }

    #[inline(always)]
    fn positions(values: &Values) -> impl Fn(u32) -> [u32; 2] {
        let [xs, ys] = [i32::slice(&values.columns[0]), i32::slice(&values.columns[1])];
        move |row| [xs[row as usize] as u32, ys[row as usize] as u32]
    }

    fn set_positions(values: &mut Values, rows: &[u32], positions: &[[u32; 2]]) {
        for axis in 0..2 {
            if let Column::Int32(along) = values.column_mut(axis) {
                rows.iter().zip(positions).for_each(|(&row, cell)| along[row as usize] = cell[axis] as i32);
            }
        }
    }

    #[inline]
    fn point([x, y]: [u32; 2]) -> Point {
        [x.into(), y.into(), 0.0]
    }

    fn words(position: [u32; 2]) -> Words {
        position.into_iter().map(u64::from).collect()
    }
}

/// In words, the axes along which a place wraps.
fn edges(wraps: &[bool]) -> String {
    let axes = Vec::from_iter(["x", "y", "z"].into_iter().zip(wraps).filter(|it| *it.1).map(|it| it.0));
    match axes.len() {
        0 => "bounded".into(),
        all if all == wraps.len() => "wrapped".into(),
        _ => format!("wrapped along {}", axes.join(" and ")),
    }
}

impl Display for Grid {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        let [width, height] = self.size;
        write!(output, "the grid of {width} by {height}, {}, reach {}", edges(&self.wraps), self.reach)?;
        match self.capacity {
            Some(1) => output.write_str(", one agent per cell")?,
            Some(most) => write!(output, ", {most} agents per cell")?,
            None => {}
        }
        output.write_str(if self.is_hexagonal { ", hexagonal" } else { "" })
    }
}

/// A box with two or three axes, in which a position goes from 0 to its size along each. Within one model, equal descriptions
/// are the same space.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ContinuousSpace<const AXES: usize = 2> {
    pub(super) size: Point,
    pub(super) wraps: [bool; 3],
    pub(super) reach: f64,
}

impl<const AXES: usize> ContinuousSpace<AXES> {
    /// A space of this `size`, beyond whose edges there is nothing.
    pub fn bounded(size: [f64; AXES]) -> Self {
        const { assert!(AXES == 2 || AXES == 3, "a space has two axes or three") };
        Self { size: Self::point(size), wraps: [false; 3], reach: 1.0 }
    }

    /// One whose opposite edges are joined.
    pub fn wrapped(size: [f64; AXES]) -> Self {
        Self::bounded(size).wrap([true; AXES])
    }

    /// The same, but the edges are joined along just these `axes`.
    pub fn wrap(self, axes: [bool; AXES]) -> Self {
        Self { wraps: [0, 1, 2].map(|axis| axes.get(axis) == Some(&true)), ..self }
    }

    /// The same, but a rule may look as far as this `radius`, and not 1.
    pub fn reach(self, radius: f64) -> Self {
        Self { reach: radius, ..self }
    }

    /// The same position within the bounds, if it is in the space.
    #[inline(always)]
    pub(super) fn admit(&self, mut position: [f64; AXES]) -> Option<[f64; AXES]> {
        for (axis, along) in position.iter_mut().enumerate() {
            let (side, wraps) = (self.size[axis], self.wraps[axis]);
            if !((0.0..side).contains(along) || (*along == side && !wraps)) {
                // A hair below zero rounds up to the side itself.
                *along = (wraps && along.is_finite()).then(|| along.rem_euclid(side) % side)?;
            }
        }
        Some(position)
    }
}

impl<const AXES: usize> Place for ContinuousSpace<AXES> {
    type Position = [f64; AXES];

    fn check(self) -> Result<(), String> {
        if !self.size[..AXES].iter().all(|&side| side > 0.0 && side <= LONGEST_SPACE) {
            return Err(format!("a space's sides must be above 0 and at most 1e150, not {:?}", &self.size[..AXES]));
        }
        if self.reach >= 0.0 { Ok(()) } else { Err(format!("a space's reach must be 0 or more, not {}", self.reach)) }
    }

    #[inline]
    fn as_grid(self) -> Option<Grid> {
        None
    }

    fn farthest(self) -> f64 {
        self.reach
    }

    fn describe(self, _: u32, agents: u64) -> plan::place::Place {
        let sides = self.size[..AXES].to_vec();
        let root = |volume: f64| if AXES == 2 { volume.sqrt() } else { libm::cbrt(volume) };
        let usual = sides.iter().map(|&side| root(side)).product::<f64>();
        let width = self.reach.min(usual * root(AGENTS_A_CELL / agents.max(FEWEST_AGENTS) as f64));
        let wraps = self.wraps[..AXES].to_vec();
        plan::place::Place::Space { axes: AXES, sides: Some(sides), wraps, cell_width: Some(width) }
    }

    fn anywhere(self, random: &mut Random) -> [f64; AXES] {
        std::array::from_fn(|axis| random.between(0.0..self.size[axis]))
    }

    fn admit_first(self, position: [f64; AXES]) -> Option<[f64; AXES]> {
        self.admit(position)
    }

    #[inline(always)]
    fn positions(values: &Values) -> impl Fn(u32) -> [f64; AXES] {
        let column = |axis: usize| f64::slice(&values.columns[axis]);
        let columns = [column(0), column(1), column(AXES - 1)];
        move |row| per_axis(|axis| columns[axis][row as usize])
    }

    fn set_positions(values: &mut Values, rows: &[u32], positions: &[[f64; AXES]]) {
        for axis in 0..AXES {
            if let Column::Float(along) = values.column_mut(axis) {
                rows.iter().zip(positions).for_each(|(&row, point)| along[row as usize] = point[axis]);
            }
        }
    }

    #[inline(always)]
    fn point(position: [f64; AXES]) -> Point {
        [position[0], position[1], position.get(2).copied().unwrap_or(0.0)]
    }

    fn words(position: [f64; AXES]) -> Words {
        position.into_iter().map(float_word).collect()
    }
}

impl<const AXES: usize> Display for ContinuousSpace<AXES> {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        write!(output, "the space of {:?}, {}, reach {}", &self.size[..AXES], edges(&self.wraps[..AXES]), self.reach)
    }
}
