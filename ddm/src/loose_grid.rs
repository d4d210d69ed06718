//! A loose hierarchical grid of things that come and go: the core of the incremental matcher and of subscriptions.

use crate::bag::{Bag, Identified};
use foldhash::HashMap;

/// The lowest and the highest corner of a closed box.
pub(crate) type Corners<const N: usize> = ([f64; N], [f64; N]);

/// Keeps items by their boxes.
///
/// An item is filed once, under its low corner, on the level whose cells are just wider than it is. Only cells in use
/// take memory, so neither a box's size nor its distance from the others costs anything.
#[derive(Clone, Debug)]
pub(crate) struct LooseGrid<const N: usize, T> {
    least_cell: f64,
    levels: Vec<Level<N, T>>,
}

#[derive(Clone, Debug)]
struct Level<const N: usize, T> {
    per_unit: f64,
    /// No box here is wider than this.
    reach: [f64; N],
    cells: HashMap<[i64; N], Bag<T>>,
}

impl<const N: usize, T: Identified> Default for LooseGrid<N, T> {
    fn default() -> Self {
        Self::with_least_cell(0.0)
    }
}

impl<const N: usize, T: Identified> LooseGrid<N, T> {
    /// A grid for queries about `least_cell` wide, which finer cells would only slow down.
    pub fn with_least_cell(least_cell: f64) -> Self {
        Self { least_cell, levels: Vec::new() }
    }

    pub fn insert(&mut self, (low, high): Corners<N>, item: T) {
        let per_unit = self.cells_per_unit(low, high);
        let at = self.level(per_unit).unwrap_or_else(|| {
            self.levels.push(Level { per_unit, reach: [0.0; N], cells: HashMap::default() });
            self.levels.len() - 1
        });
        let level = &mut self.levels[at];
        for axis in (0..N).filter(|&axis| high[axis] > low[axis]) {
            level.reach[axis] = level.reach[axis].max((high[axis] - low[axis]).next_up());
        }
        level.cells.entry(cell_of(low, per_unit)).or_default().push(item);
    }

    /// Removes one item that was added with this box and id, and passes `is_it`.
    pub fn remove(&mut self, (low, high): Corners<N>, id: u32, is_it: impl Fn(&T) -> bool) {
        let per_unit = self.cells_per_unit(low, high);
        let Some(at) = self.level(per_unit) else { return };
        let cells = &mut self.levels[at].cells;
        let cell = cell_of(low, per_unit);
        let Some(items) = cells.get_mut(&cell) else { return };
        items.remove(id, is_it);
        if items.is_empty() {
            cells.remove(&cell);
        }
        if cells.is_empty() {
            self.levels.swap_remove(at);
        }
    }

    /// The cell in which an item with this box is filed.
    #[inline]
    pub fn home(&self, (low, high): Corners<N>) -> &[T] {
        let per_unit = self.cells_per_unit(low, high);
        self.level(per_unit)
            .and_then(|at| self.levels[at].cells.get(&cell_of(low, per_unit)))
            .map_or(&[], |items| items)
    }

    /// Calls `visit` once for each cell that may hold an item whose box meets this one.
    #[inline]
    pub fn cells_near<'a>(&'a self, (low, high): Corners<N>, mut visit: impl FnMut(&'a [T])) {
        for Level { per_unit, reach, cells } in &self.levels {
            let back = |k: usize| if reach[k] > 0.0 { (low[k] - reach[k]).next_down() } else { low[k] };
            let first = cell_of(std::array::from_fn(back), *per_unit);
            let last = cell_of(high, *per_unit);
            let count: f64 = (0..N).map(|k| last[k].abs_diff(first[k]) as f64 + 1.0).product();
            if count > cells.len() as f64 {
                let is_near = |cell: &[i64; N]| (0..N).all(|k| (first[k]..=last[k]).contains(&cell[k]));
                cells.iter().filter(|(cell, _)| is_near(cell)).for_each(|(_, items)| visit(items));
                continue;
            }
            let mut cell = first;
            loop {
                if let Some(items) = cells.get(&cell) {
                    visit(items);
                }
                let Some(axis) = (0..N).find(|&k| cell[k] < last[k]) else { break };
                cell = std::array::from_fn(|k| if k < axis { first[k] } else { cell[k] + i64::from(k == axis) });
            }
        }
    }

    fn level(&self, per_unit: f64) -> Option<usize> {
        self.levels.iter().position(|level| level.per_unit == per_unit)
    }

    /// A power of two, so that scaling by it is exact; 0 for a box without bounds, which puts everything in one cell.
    fn cells_per_unit(&self, low: [f64; N], high: [f64; N]) -> f64 {
        let widest = (0..N).map(|k| high[k] - low[k]).fold(self.least_cell, f64::max);
        // A cell is never so small that the box's own cell number leaves the range of `i64`.
        let farthest = low.iter().fold(1e-100, |most: f64, bound| most.max(bound.abs()));
        let width = widest.max(farthest * 1e-17);
        if width < 1e300 { f64::from_bits((2045 - (width.to_bits() >> 52)) << 52) } else { 0.0 }
    }
}

/// Cutting off the fraction makes the cell around 0 twice as wide, which does no harm.
#[inline]
fn cell_of<const N: usize>(point: [f64; N], per_unit: f64) -> [i64; N] {
    point.map(|coordinate| (coordinate * per_unit) as i64)
}
