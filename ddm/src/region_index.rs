//! A loose hierarchical grid of boxes that come and go: the core of the incremental matcher and of subscriptions.

use foldhash::HashMap;

/// Finds the closed boxes that overlap another, while boxes are added and removed.
///
/// A box is filed once, under its low corner, on the level whose cells are just wider than it is. Only cells in use
/// take memory, so neither a box's size nor its distance from the others costs anything.
#[derive(Clone, Debug, Default)]
pub struct RegionIndex<const N: usize> {
    least_cell: f64,
    levels: Vec<Level<N>>,
}

#[derive(Clone, Debug)]
struct Level<const N: usize> {
    per_unit: f64,
    /// No box here is wider than this.
    reach: [f64; N],
    cells: HashMap<[i64; N], Vec<Filed<N>>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Filed<const N: usize> {
    id: u32,
    low: [f64; N],
    high: [f64; N],
}

impl<const N: usize> RegionIndex<N> {
    /// An index for queries about `least_cell` wide, which finer cells would only slow down.
    pub fn with_least_cell(least_cell: f64) -> Self {
        Self { least_cell, levels: Vec::new() }
    }

    /// Adds a box. Several may share an id.
    pub fn insert(&mut self, id: u32, low: [f64; N], high: [f64; N]) {
        let per_unit = self.cells_per_unit(low, high);
        let at = self.levels.iter().position(|level| level.per_unit == per_unit).unwrap_or_else(|| {
            self.levels.push(Level { per_unit, reach: [0.0; N], cells: HashMap::default() });
            self.levels.len() - 1
        });
        let level = &mut self.levels[at];
        for axis in (0..N).filter(|&axis| high[axis] > low[axis]) {
            level.reach[axis] = level.reach[axis].max((high[axis] - low[axis]).next_up());
        }
        level.cells.entry(cell_of(low, per_unit)).or_default().push(Filed { id, low, high });
    }

    /// Removes a box that was added with this id and these bounds.
    pub fn remove(&mut self, id: u32, low: [f64; N], high: [f64; N]) {
        let per_unit = self.cells_per_unit(low, high);
        let Some(at) = self.levels.iter().position(|level| level.per_unit == per_unit) else { return };
        let (cells, cell) = (&mut self.levels[at].cells, cell_of(low, per_unit));
        let Some(filed) = cells.get_mut(&cell) else { return };
        if let Some(place) = filed.iter().position(|other| *other == Filed { id, low, high }) {
            filed.swap_remove(place);
        }
        if filed.is_empty() {
            cells.remove(&cell);
        }
        if cells.is_empty() {
            self.levels.swap_remove(at);
        }
    }

    /// Calls `found` once for each box that has a point in common with the one from `low` to `high`.
    #[inline]
    pub fn overlapping(&self, low: [f64; N], high: [f64; N], mut found: impl FnMut(u32)) {
        let mut scan = |cell: &[Filed<N>]| {
            for filed in cell {
                if (0..N).fold(true, |all, k| all & (filed.low[k] <= high[k]) & (low[k] <= filed.high[k])) {
                    found(filed.id);
                }
            }
        };
        for Level { per_unit, reach, cells } in &self.levels {
            let back = |k: usize| if reach[k] > 0.0 { (low[k] - reach[k]).next_down() } else { low[k] };
            let (first, last) = (cell_of(std::array::from_fn(back), *per_unit), cell_of(high, *per_unit));
            let count: f64 = (0..N).map(|k| last[k].abs_diff(first[k]) as f64 + 1.0).product();
            if count > cells.len() as f64 {
                let is_near = |cell: &[i64; N]| (0..N).all(|k| (first[k]..=last[k]).contains(&cell[k]));
                cells.iter().filter(|(cell, _)| is_near(cell)).for_each(|(_, filed)| scan(filed));
                continue;
            }
            let mut cell = first;
            loop {
                cells.get(&cell).inspect(|filed| scan(filed));
                let Some(axis) = (0..N).find(|&k| cell[k] < last[k]) else { break };
                cell[axis] += 1;
                cell[..axis].copy_from_slice(&first[..axis]);
            }
        }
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

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn any_box() -> impl Strategy<Value = ([f64; 2], [f64; 2])> {
        let bound = || {
            let far = prop::sample::select(vec![1e15, f64::INFINITY, f64::NEG_INFINITY]);
            prop_oneof![8 => (-20..20).prop_map(|k| f64::from(k) / 2.0), 1 => far]
        };
        [bound(), bound(), bound(), bound()].prop_map(|[a, b, c, d]| ([a.min(b), c.min(d)], [a.max(b), c.max(d)]))
    }

    proptest! {
        #[test]
        fn finds_what_a_scan_finds(boxes in prop::collection::vec(any_box(), 0..40), (low, high) in any_box()) {
            let mut index = RegionIndex::default();
            (0..).zip(&boxes).for_each(|(id, &(low, high))| index.insert(id, low, high));
            (0..).zip(&boxes).step_by(3).for_each(|(id, &(low, high))| index.remove(id, low, high));
            for (low, high) in [(low, high), (low, low)] {
                let mut found = Vec::new();
                index.overlapping(low, high, |id| found.push(id));
                found.sort_unstable();
                let meets = |other: &([f64; 2], [f64; 2])| (0..2).all(|k| other.0[k] <= high[k] && low[k] <= other.1[k]);
                let right: Vec<u32> = (0..).zip(&boxes).filter(|(id, other)| id % 3 != 0 && meets(other)).map(|(id, _)| id).collect();
                prop_assert_eq!(found, right);
            }
        }
    }
}
