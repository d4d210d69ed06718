//! How a grid is cut into square tiles, and the keys of their LPs.

use super::plan::Grid;
use clptree::LpId;
use std::ops::Range;

pub const SIDE: i64 = 32;

/// The first agents' keys lie below this, and those of born ones above its double.
const FIRST_KEY: u64 = 1 << 61;

const KEYS_OF_A_GROUP: u64 = 1 << 40;

/// The key of the tile or the crowd that `group` has on the tile with this `number`.
#[inline]
pub fn key_of(group: u32, number: u64) -> u64 {
    FIRST_KEY + u64::from(group) * KEYS_OF_A_GROUP + number
}

/// Whether `key` is that of a tile, a crowd or a keeper, and so means nothing to a user.
pub fn is_of_a_grid(key: u64) -> bool {
    (FIRST_KEY..2 * FIRST_KEY).contains(&key)
}

/// The number of the tile in such a key.
#[inline]
pub fn number_of(key: u64) -> u64 {
    key % KEYS_OF_A_GROUP
}

impl Grid {
    fn tiles_along(&self, axis: usize) -> i64 {
        (self.size[axis] + SIDE - 1) / SIDE
    }

    pub fn tiles(&self) -> Range<u64> {
        0..(self.tiles_along(0) * self.tiles_along(1)) as u64
    }

    /// The LP that knows which cells are taken, where each has room for one.
    pub fn keeper(&self) -> LpId {
        LpId::new(key_of(self.cells, KEYS_OF_A_GROUP - 1))
    }

    /// The tile of a cell, and its place in there.
    #[inline]
    pub fn locate(&self, cell: [i64; 2]) -> (u64, u32) {
        let ([x, y], side) = (cell.map(|along| along as u64), SIDE as u64);
        let height = side.min(self.size[1] as u64 - y / side * side);
        (x / side * self.tiles_along(1) as u64 + y / side, (x % side * height + y % side) as u32)
    }

    /// The stretch of each axis that a tile covers.
    pub fn extent(&self, tile: u64) -> [Range<i64>; 2] {
        let corner = [tile as i64 / self.tiles_along(1), tile as i64 % self.tiles_along(1)];
        [0, 1].map(|axis| corner[axis] * SIDE..self.size[axis].min((corner[axis] + 1) * SIDE))
    }

    /// The cells of a tile, in their order.
    pub fn cells_of(&self, tile: u64) -> impl Iterator<Item = [i64; 2]> + Clone + use<> {
        let [xs, ys] = self.extent(tile);
        xs.flat_map(move |x| ys.clone().map(move |y| [x, y]))
    }

    /// Cuts a `stretch` of an axis, which may go over the edges, where tiles end. Each piece is where it lies on the grid, and how
    /// far that is from where it lies in the stretch.
    pub fn pieces(&self, axis: usize, stretch: &Range<i64>) -> Vec<(Range<i64>, i64)> {
        let (side, mut pieces) = (self.size[axis], Vec::new());
        let (mut next, end) =
            if self.wraps { (stretch.start, stretch.end) } else { (stretch.start.max(0), stretch.end.min(side)) };
        while next < end {
            let first = next.rem_euclid(side);
            let length = (end - next).min(side - first).min(SIDE - first % SIDE);
            pieces.push((first..first + length, next - first));
            next += length;
        }
        pieces
    }
}
