//! Where the agents of a kind are. Their position is their first columns.

use super::{
    grid::{Cell, Grid},
    lattice::Lattice,
    values::float_word,
};
use serde::Deserialize;

/// A position, with 0 along an axis that is not used.
pub type Point = [f64; 3];

/// What a kind of agent lives in.
#[derive(Clone, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Place {
    /// They have no position.
    Nowhere,
    /// A continuous space.
    Space {
        /// Two or three.
        axes: usize,
        /// Its length along each, unless it has no edges.
        sides: Option<Vec<f64>>,
        /// For each, whether its ends are joined.
        wraps: Vec<bool>,
        /// The least width of the cells of its [`Lattice`], if it has one.
        #[serde(skip)]
        cell_width: Option<f64>,
    },
    /// The cells of a grid.
    Grid(Grid),
}

impl Place {
    /// The number of columns of a position.
    pub fn axes(&self) -> usize {
        match self {
            Self::Nowhere => 0,
            Self::Space { axes, .. } => *axes,
            Self::Grid(_) => 2,
        }
    }

    pub(crate) fn grid(&self) -> Option<&Grid> {
        if let Self::Grid(grid) = self { Some(grid) } else { None }
    }

    /// The grid, if its cells have a capacity.
    pub(crate) fn limited_grid(&self) -> Option<&Grid> {
        self.grid().filter(|grid| grid.capacity.is_some())
    }

    /// The cells by which its agents are found, unless that takes an index that adapts.
    #[inline]
    pub(crate) fn lattice(&self) -> Option<Lattice> {
        match *self {
            Self::Grid(Grid { size: [width, height], wraps: [x, y], .. }) => {
                Some(Lattice { size: [width, height, 1], wraps: [x, y, false], scale: [1.0, 1.0, 0.0] })
            }
            Self::Space { sides: Some(ref sides), ref wraps, cell_width: Some(width), .. } => {
                Some(Lattice::filling(sides, wraps, width))
            }
            _ => None,
        }
    }

    /// Along each axis, the distance after which it repeats, which is infinite unless it wraps.
    pub fn periods(&self) -> Point {
        [0, 1, 2].map(|axis| match self {
            Self::Space { sides: Some(sides), wraps, .. } if wraps.get(axis) == Some(&true) => sides[axis],
            Self::Grid(grid) if grid.wraps.get(axis) == Some(&true) => grid.size[axis] as f64,
            _ => f64::INFINITY,
        })
    }

    /// The cell of an agent at `point`. The far edge of a space belongs to its last cell.
    #[inline]
    pub(crate) fn cell_at(&self, point: Point) -> Cell {
        [0, 1].map(|axis| match self {
            Self::Space { sides: Some(sides), .. } if point[axis] == sides[axis] => point[axis].ceil() as i64 - 1,
            _ => point[axis].floor() as i64,
        })
    }

    /// The positions along an `axis` that are within the bounds, and not on a far edge.
    pub(crate) fn inside(&self, axis: usize) -> std::ops::Range<f64> {
        match self {
            Self::Space { sides: Some(sides), .. } => 0.0..sides[axis],
            Self::Grid(grid) => 0.0..grid.size[axis] as f64,
            _ => -FARTHEST..FARTHEST,
        }
    }

    /// Whether `point` is so along all.
    #[inline]
    pub(crate) fn is_well_inside(&self, point: Point) -> bool {
        (0..self.axes()).all(|axis| self.inside(axis).contains(&point[axis]))
    }

    /// Wraps the position in `words`, or says why it is impossible.
    pub(crate) fn admit(&self, words: &mut [u64]) -> Result<(), String> {
        match self {
            Self::Nowhere => {}
            Self::Grid(grid) => {
                let (cell, [width, height]) = ([words[0] as i64, words[1] as i64], grid.size);
                let outside = || format!("the cell {cell:?} is not on the grid of {width} by {height}");
                [words[0], words[1]] = grid.admit(cell).ok_or_else(outside)?.map(|along| along as u64);
            }
            Self::Space { axes, sides, wraps, .. } => {
                for axis in 0..*axes {
                    let (along, wraps) = (f64::from_bits(words[axis]), wraps[axis]);
                    match sides.as_ref().map(|sides| sides[axis]) {
                        Some(side) if 0.0 <= along && (along < side || (along == side && !wraps)) => {}
                        // A hair below zero rounds up to the side itself.
                        Some(side) if wraps && along.is_finite() => {
                            words[axis] = float_word(along.rem_euclid(side) % side)
                        }
                        None if along.abs() <= FARTHEST => {}
                        _ => return Err(impossible(&words[..*axes], sides.as_deref())),
                    }
                }
            }
        }
        Ok(())
    }
}

/// The squares of distances must not overflow.
const FARTHEST: f64 = 1e150;

fn impossible(words: &[u64], sides: Option<&[f64]>) -> String {
    let point = Vec::from_iter(words.iter().copied().map(f64::from_bits));
    match sides {
        Some(sides) => format!("the position {point:?} is not in the space of {sides:?}"),
        None => format!("the position {point:?} is not a number, or is too far out"),
    }
}
