//! The layers of one tile of a grid. Checkpoints hold these types, so they cannot change.

use super::values::Addition;
use clptree::Update;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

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

/// Adds to cells, each of which is named by its place in the tile.
#[derive(Clone, Serialize, Deserialize)]
pub struct Deposits(pub Vec<Addition>);

impl Update for Deposits {
    type Target = Tile;

    fn apply(&self, tile: &mut Tile) {
        _ = self.try_apply(tile);
    }

    fn try_apply(&self, tile: &mut Tile) -> Result<(), String> {
        let (cells, words) = (tile.cells as usize, Arc::make_mut(&mut tile.words));
        self.0.iter().try_for_each(|it| it.apply(&mut words[it.field.at as usize * cells + it.to as usize]))
    }
}
