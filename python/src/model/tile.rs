//! The layers of a grid, in square tiles. Checkpoints hold these types, so they cannot change.

use super::{plan::Grid, values::Field};
use clptree::{LpId, Update, Var};
use serde::{Deserialize, Serialize};
use std::{ops::Range, sync::Arc};

const SIDE: i64 = 32;

/// Agents' keys lie below this, and those of born ones above its double.
const FIRST_KEY: u64 = 1 << 61;

/// The keys of each grid's tiles, and of its keeper.
const KEYS_OF_A_GRID: u64 = 1 << 40;

#[derive(Clone, Serialize, Deserialize)]
pub struct Tile {
    pub group: u32,
    pub cells: u32,
    /// One word of all cells after another, in each with `y` counting fastest.
    pub words: Arc<Vec<u64>>,
}

impl Tile {
    /// The word `at` of each cell.
    pub fn plane(&self, at: usize) -> &[u64] {
        &self.words[at * self.cells as usize..][..self.cells as usize]
    }

    /// The words of one cell.
    #[inline]
    pub fn words_of(&self, cell: u32) -> impl Iterator<Item = u64> {
        let (mut at, words) = (cell as usize, &self.words[..]);
        std::iter::from_fn(move || words.get(at).copied().inspect(|_| at += self.cells as usize))
    }

    pub fn word_mut(&mut self, cell: u32, at: u32) -> &mut u64 {
        &mut Arc::make_mut(&mut self.words)[at as usize * self.cells as usize + cell as usize]
    }
}

/// A tile's LP.
#[derive(Clone, Serialize, Deserialize)]
pub struct TileLp {
    pub group: u32,
}

/// Adds to a number of one cell.
#[derive(Clone, Serialize, Deserialize)]
pub struct Deposit {
    pub cell: u32,
    pub field: Field,
    pub amount: u64,
}

impl Update for Deposit {
    type Target = Tile;

    fn apply(&self, tile: &mut Tile) {
        let word = tile.word_mut(self.cell, self.field.at);
        *word = self.field.sort.add(*word, self.amount);
    }
}

impl Grid {
    fn first_key(&self) -> u64 {
        FIRST_KEY + u64::from(self.cells) * KEYS_OF_A_GRID
    }

    fn tiles_along(&self, axis: usize) -> i64 {
        (self.size[axis] + SIDE - 1) / SIDE
    }

    pub fn tiles(&self) -> impl Iterator<Item = Var<Tile>> + use<> {
        (self.first_key()..).take((self.tiles_along(0) * self.tiles_along(1)) as usize).map(Var::new)
    }

    /// The LP that knows which cells are taken, where each has room for one.
    pub fn keeper(&self) -> LpId {
        LpId::new(self.first_key() + KEYS_OF_A_GRID - 1)
    }

    /// The tile of a cell, and its place in there.
    #[inline]
    pub fn locate(&self, [x, y]: [i64; 2]) -> (Var<Tile>, u32) {
        let height = SIDE.min(self.size[1] - y / SIDE * SIDE);
        let key = self.first_key() + (x / SIDE * self.tiles_along(1) + y / SIDE) as u64;
        (Var::new(key), (x % SIDE * height + y % SIDE) as u32)
    }

    /// The stretch of each axis that a tile covers.
    pub fn extent(&self, tile: Var<Tile>) -> [Range<i64>; 2] {
        let number = (tile.key() - self.first_key()) as i64;
        let corner = [number / self.tiles_along(1), number % self.tiles_along(1)];
        [0, 1].map(|axis| corner[axis] * SIDE..self.size[axis].min((corner[axis] + 1) * SIDE))
    }

    /// The cells of a tile, in their order.
    pub fn cells_of(&self, tile: Var<Tile>) -> impl Iterator<Item = [i64; 2]> + Clone + use<> {
        let [xs, ys] = self.extent(tile);
        xs.flat_map(move |x| ys.clone().map(move |y| [x, y]))
    }
}
