//! Grids, and the patches that they are stored and run in.

use std::{fmt, ops::Range};

/// The offsets to the eight cells around one.
pub const MOORE: [[i32; 2]; 8] = [[-1, -1], [-1, 0], [-1, 1], [0, -1], [0, 1], [1, -1], [1, 0], [1, 1]];

/// The offsets to the four that share a side with it.
pub const VON_NEUMANN: [[i32; 2]; 4] = [[-1, 0], [0, -1], [0, 1], [1, 0]];

/// The least side of a patch. It fixes the order in which agents take turns, so it can never change.
const PATCH: u32 = 64;

const LONGEST_SIDE: u32 = 1 << 20;
const LONGEST_REACH: u32 = 1 << 10;
const MOST_PATCHES: u64 = 1 << 24;

/// A rectangle of cells, each named `[x, y]` from 0. Within one model, equal descriptions are the same grid.
///
/// It can have one population of [agents](crate::Model::agents), and any number of [layers](crate::Model::layer).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    pub(super) size: [u32; 2],
    pub(super) is_wrapped: bool,
    pub(super) reach: u32,
    pub(super) is_exclusive: bool,
}

impl Grid {
    /// A grid of this width and height, beyond whose edges there is nothing.
    pub fn bounded(size: [u32; 2]) -> Self {
        Self { size, is_wrapped: false, reach: 1, is_exclusive: false }
    }

    /// One whose opposite edges are joined.
    pub fn wrapped(size: [u32; 2]) -> Self {
        Self { is_wrapped: true, ..Self::bounded(size) }
    }

    /// The same, but in one phase a rule may look and move so many `cells` along each axis from where it began, and not 1.
    pub fn reach(self, cells: u32) -> Self {
        Self { reach: cells, ..self }
    }

    /// The same, but a cell has room for one agent, and not for any number.
    pub fn one_per_cell(self) -> Self {
        Self { is_exclusive: true, ..self }
    }

    pub(super) fn check(self) -> Result<(), String> {
        match () {
            _ if self.size.iter().any(|side| !(1..=LONGEST_SIDE).contains(side)) => {
                Err(format!("a grid's sides must be from 1 to {LONGEST_SIDE}, not {:?}", self.size))
            }
            _ if self.reach > LONGEST_REACH => {
                Err(format!("a grid's reach is {LONGEST_REACH} at most, not {}", self.reach))
            }
            _ if self.patches() > MOST_PATCHES => Err(format!("a grid of {:?} has too many cells", self.size)),
            _ => Ok(()),
        }
    }

    pub(super) fn cells(self) -> u64 {
        u64::from(self.size[0]) * u64::from(self.size[1])
    }

    /// How each axis is cut.
    pub(super) fn cuts(self) -> [Cuts; 2] {
        self.size.map(|side| {
            // Patches that take their turns together are two apart, and must not reach the same cell.
            let count = (side / PATCH.max(self.reach.saturating_mul(2))).max(1);
            Cuts { side, count: if self.is_wrapped && count > 1 { count & !1 } else { count } }
        })
    }

    pub(super) fn patches(self) -> u64 {
        self.cuts().iter().map(|cuts| u64::from(cuts.count)).product()
    }

    /// The column and the row of a patch. Patches, like the cells in one, are numbered column by column.
    pub(super) fn place_of(self, patch: u32) -> [u32; 2] {
        let rows = self.cuts()[1].count;
        [patch / rows, patch % rows]
    }

    /// The cells of a patch along each axis.
    pub(super) fn cells_of(self, patch: u32) -> [Range<u32>; 2] {
        let (cuts, place) = (self.cuts(), self.place_of(patch));
        [0, 1].map(|axis| cuts[axis].cells(place[axis]))
    }

    /// Each of them.
    pub(super) fn each_cell_of(self, patch: u32) -> impl Iterator<Item = [u32; 2]> {
        let [xs, ys] = self.cells_of(patch);
        xs.flat_map(move |x| ys.clone().map(move |y| [x, y]))
    }

    /// What finds the patch of a cell.
    pub(super) fn patch_finder(self) -> impl Fn([u32; 2]) -> u32 {
        let [columns, rows] = self.cuts();
        move |[x, y]| columns.part_of(x) * rows.count + rows.part_of(y)
    }

    /// The shortest offset from one cell to another.
    #[inline]
    pub(super) fn offset(self, from: [u32; 2], to: [u32; 2]) -> [i32; 2] {
        [0, 1].map(|axis| {
            let (side, offset) = (self.size[axis] as i32, to[axis] as i32 - from[axis] as i32);
            if self.is_wrapped && 2 * offset.abs() > side { offset - side * offset.signum() } else { offset }
        })
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        let ([width, height], edges) = (self.size, if self.is_wrapped { "wrapped" } else { "bounded" });
        let room = if self.is_exclusive { ", one agent per cell" } else { "" };
        write!(output, "the grid of {width} by {height}, {edges}, reach {}{room}", self.reach)
    }
}

/// An axis in parts of nearly equal length.
#[derive(Clone, Copy)]
pub(super) struct Cuts {
    pub side: u32,
    pub count: u32,
}

impl Cuts {
    pub fn cells(self, part: u32) -> Range<u32> {
        let start = |part: u32| (u64::from(part) * u64::from(self.side) / u64::from(self.count)) as u32;
        start(part)..start(part + 1)
    }

    #[inline]
    fn part_of(self, cell: u32) -> u32 {
        ((u64::from(cell + 1) * u64::from(self.count) - 1) / u64::from(self.side)) as u32
    }
}
