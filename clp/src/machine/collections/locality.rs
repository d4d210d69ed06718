//! An order of memory in which neighbours lie together.

use lp::space::{Coordinates, Shape};

/// Sorts slots by the cells of their points, as far as some bits of each tell: only speed depends on it.
pub(crate) fn locality(shape: &Shape, slots: Vec<u32>, point: impl Fn(u32) -> Coordinates) -> Vec<u32> {
    let bits = 64 / shape.dimensions() as u32;
    let key = |slot| {
        let cell = shape.cell(point(slot));
        let digits = cell[..shape.dimensions()].iter().rev();
        digits.fold(0u64, |key, &digit| key << bits | (digit + (1 << (bits - 1))) as u64 & ((1 << bits) - 1))
    };
    let mut keyed: Vec<(u64, u32)> = slots.into_iter().map(|slot| (key(slot), slot)).collect();
    keyed.sort_unstable_by_key(|item| item.0);
    keyed.iter().map(|item| item.1).collect()
}
