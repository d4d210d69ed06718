//! Grids, and the blocks in which their cells are stored.

use super::ids::first_block;
use serde::Deserialize;
use std::ops::Range;

/// The most cells along a block's side. Checkpoints hold blocks, so it can never change.
pub const SIDE: i64 = 32;

/// `[x, y]`.
pub type Cell = [i64; 2];

/// That of a neighbourhood.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    Ball,
    Square,
    Diamond,
    Hexagon,
}

impl Shape {
    /// Whether an `offset` on a grid is within the shape of this `radius`.
    #[inline]
    pub(crate) fn has(self, [x, y]: Cell, radius: f64) -> bool {
        match self {
            Self::Ball => (x * x + y * y) as f64 <= lp::space::squared_bound(radius),
            Self::Square => x.abs().max(y.abs()) as f64 <= radius,
            Self::Diamond => (x.abs() + y.abs()) as f64 <= radius,
            Self::Hexagon => moves([x, y]) as f64 <= radius,
        }
    }
}

/// The moves from hexagon to hexagon that an offset takes.
fn moves([x, y]: Cell) -> i64 {
    x.abs().max(y.abs()).max((x + y).abs())
}

/// A rectangle of cells.
#[derive(Clone, Copy, Deserialize)]
pub struct Grid {
    /// The table of its cells.
    pub cells: u32,
    /// Its width and height.
    pub size: [i64; 2],
    /// For each axis, whether its ends are joined.
    pub wraps: [bool; 2],
    /// The most agents of all kinds in one cell.
    pub capacity: Option<u32>,
    /// Whether a cell has six neighbours: the four that share a side with it, and those at `[1, -1]` and `[-1, 1]`.
    pub is_hexagonal: bool,
}

impl Grid {
    /// The same cell within the bounds, if it is on the grid.
    #[inline]
    pub(crate) fn admit(&self, cell: Cell) -> Option<Cell> {
        let along = |axis: usize| match (0..self.size[axis]).contains(&cell[axis]) {
            true => Some(cell[axis]),
            false => self.wraps[axis].then(|| cell[axis].rem_euclid(self.size[axis])),
        };
        Some([along(0)?, along(1)?])
    }

    /// The offset from one cell to another, the shortest way round. Half way round is backwards.
    #[inline]
    pub(crate) fn offset(&self, from: Cell, to: Cell) -> Cell {
        let along = |axis: usize| {
            let (way, lap) = (to[axis] - from[axis], if self.wraps[axis] { self.size[axis] } else { 0 });
            way + if 2 * way < -lap { lap } else { 0 } - if 2 * way >= lap { lap } else { 0 }
        };
        let [x, y] = [along(0), along(1)];
        if !self.is_hexagonal {
            return [x, y];
        }
        // Among hexagons, the longer way along one axis may be the shorter in all.
        let other = |axis: usize, way: i64| way - if self.wraps[axis] { self.size[axis] * way.signum() } else { 0 };
        [[x, y], [other(0, x), y], [x, other(1, y)]].into_iter().min_by_key(|&way| moves(way)).unwrap_or([x, y])
    }

    pub(crate) fn cell_count(&self) -> u64 {
        (self.size[0] * self.size[1]) as u64
    }

    #[inline]
    pub(crate) fn id_of(&self, [x, y]: Cell) -> u64 {
        (x * self.size[1] + y) as u64
    }

    #[inline]
    pub(crate) fn cell_of(&self, id: u64) -> Cell {
        [id as i64 / self.size[1], id as i64 % self.size[1]]
    }

    /// The cells along each axis that a block has room for. Those at the far edges may use less.
    #[inline]
    pub(crate) fn block_size(&self) -> [i64; 2] {
        [self.size[0].min(SIDE), self.size[1].min(SIDE)]
    }

    /// The values that a block has in each column.
    #[inline]
    pub(crate) fn span(&self) -> usize {
        self.block_size().iter().product::<i64>() as usize
    }

    #[inline]
    fn blocks_along(&self, axis: usize) -> u64 {
        (self.size[axis] as u64).div_ceil(SIDE as u64)
    }

    /// The keys of all blocks.
    pub(crate) fn blocks(&self) -> Range<u64> {
        first_block(self.cells)..first_block(self.cells) + self.blocks_along(0) * self.blocks_along(1)
    }

    /// The key of a cell's block, and its place in there.
    #[inline]
    pub(crate) fn locate(&self, cell: Cell) -> (u64, u32) {
        let ([x, y], side) = ([cell[0] as u64, cell[1] as u64], SIDE as u64);
        let block = first_block(self.cells) + x / side * self.blocks_along(1) + y / side;
        (block, (x % side * self.block_size()[1] as u64 + y % side) as u32)
    }

    /// The stretch of each axis that a block covers.
    #[inline]
    pub(crate) fn extent(&self, block: u64) -> [Range<i64>; 2] {
        let number = block - first_block(self.cells);
        let along = |axis: usize, at: u64| at as i64 * SIDE..self.size[axis].min((at as i64 + 1) * SIDE);
        [along(0, number / self.blocks_along(1)), along(1, number % self.blocks_along(1))]
    }

    /// The cells of a block, each with its place in there.
    pub(crate) fn cells_in(&self, block: u64) -> impl Iterator<Item = (Cell, u32)> + use<> {
        let ([xs, ys], height) = (self.extent(block), self.block_size()[1]);
        let corner = [xs.start, ys.start];
        xs.flat_map(move |x| ys.clone().map(move |y| ([x, y], ((x - corner[0]) * height + y - corner[1]) as u32)))
    }

    /// The blocks with a cell at most `reach` beyond these stretches.
    pub(crate) fn blocks_near(&self, stretches: [Range<i64>; 2], reach: i64, keys: &mut impl Extend<u64>) {
        let [xs, ys] = [0, 1].map(|axis| {
            let (side, along) = (self.size[axis], &stretches[axis]);
            let (mut next, mut end) = (along.start.saturating_sub(reach), along.end.saturating_add(reach));
            if !self.wraps[axis] {
                (next, end) = (next.max(0), end.min(side));
            }
            let mut firsts = smallvec::SmallVec::<[i64; 4]>::new();
            while next < end {
                let first = next.rem_euclid(side);
                firsts.push(first);
                next = next.saturating_add((side - first).min(SIDE - first % SIDE));
            }
            firsts
        });
        keys.extend(xs.iter().flat_map(|&x| ys.iter().map(move |&y| self.locate([x, y]).0)));
    }
}
