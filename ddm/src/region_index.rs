//! A hierarchical grid of boxes that come and go.

use foldhash::HashMap;
use smallvec::SmallVec;

/// Finds the closed boxes that contain a point, while boxes are added and removed.
///
/// A box is filed on the level whose cells are just wider than it is, so it lies in at most two cells an axis. Only
/// cells in use take memory, so neither a box's size nor its distance from the others costs anything.
///
/// ```
/// let mut index = clptree_ddm::RegionIndex::default();
/// index.insert(7, [0.0, 4.0], [10.0, 6.0]);
/// index.insert(8, [4.0, 0.0], [6.0, 10.0]);
/// let mut found = Vec::new();
/// index.containing([10.0, 5.0], |id| found.push(id));
/// assert_eq!(found, [7]);
/// ```
#[derive(Clone, Debug, Default)]
pub struct RegionIndex<const N: usize> {
    levels: Vec<Level<N>>,
}

#[derive(Clone, Debug)]
struct Level<const N: usize> {
    per_unit: f64,
    cells: HashMap<[i64; N], SmallVec<[Filed<N>; 1]>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Filed<const N: usize> {
    id: u32,
    low: [f64; N],
    high: [f64; N],
}

impl<const N: usize> RegionIndex<N> {
    /// Adds a box. Several may share an id.
    pub fn insert(&mut self, id: u32, low: [f64; N], high: [f64; N]) {
        let per_unit = cells_per_unit(low, high);
        let at = self.levels.iter().position(|level| level.per_unit == per_unit).unwrap_or_else(|| {
            self.levels.push(Level { per_unit, cells: HashMap::default() });
            self.levels.len() - 1
        });
        for cell in corner_cells(low, high, per_unit) {
            self.levels[at].cells.entry(cell).or_default().push(Filed { id, low, high });
        }
    }

    /// Removes the boxes that were added with this id and these bounds.
    pub fn remove(&mut self, id: u32, low: [f64; N], high: [f64; N]) {
        let per_unit = cells_per_unit(low, high);
        let Some(level) = self.levels.iter_mut().find(|level| level.per_unit == per_unit) else { return };
        for cell in corner_cells(low, high, per_unit) {
            if let Some(filed) = level.cells.get_mut(&cell) {
                filed.retain(|other| *other != Filed { id, low, high });
                if filed.is_empty() {
                    level.cells.remove(&cell);
                }
            }
        }
        self.levels.retain(|level| !level.cells.is_empty());
    }

    /// Calls `found` once for each box that contains `point`, edges included.
    pub fn containing(&self, point: [f64; N], mut found: impl FnMut(u32)) {
        for level in &self.levels {
            for filed in level.cells.get(&cell_of(point, level.per_unit)).into_iter().flatten() {
                if (0..N).all(|k| filed.low[k] <= point[k] && point[k] <= filed.high[k]) {
                    found(filed.id);
                }
            }
        }
    }
}

/// A power of two, so that scaling by it is exact; 0 for a box without bounds, which puts everything in one cell.
fn cells_per_unit<const N: usize>(low: [f64; N], high: [f64; N]) -> f64 {
    let widest = (0..N).map(|k| high[k] - low[k]).fold(0.0, f64::max);
    // A cell is never so small that the box's own cell number leaves the range of `i64`.
    let farthest = low.iter().fold(1e-100, |most: f64, bound| most.max(bound.abs()));
    let width = widest.max(farthest * 1e-12);
    if width < 1e300 { libm::exp2(-f64::from(libm::ilogb(width) + 1)) } else { 0.0 }
}

fn cell_of<const N: usize>(point: [f64; N], per_unit: f64) -> [i64; N] {
    point.map(|coordinate| libm::floor(coordinate * per_unit) as i64)
}

fn corner_cells<const N: usize>(low: [f64; N], high: [f64; N], per_unit: f64) -> impl Iterator<Item = [i64; N]> {
    let (first, last) = (cell_of(low, per_unit), cell_of(high, per_unit));
    let far = |corner: usize, axis: usize| corner >> axis & 1 == 1;
    (0..1 << N)
        .filter(move |&corner| (0..N).all(|k| !far(corner, k) || first[k] != last[k]))
        .map(move |corner| std::array::from_fn(|k| if far(corner, k) { last[k] } else { first[k] }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn bound() -> impl Strategy<Value = f64> {
        prop_oneof![8 => (-20..20).prop_map(|k| f64::from(k) / 2.0), 1 => Just(1e15), 1 => Just(f64::NEG_INFINITY)]
    }

    proptest! {
        #[test]
        fn finds_what_a_scan_finds(corners in prop::collection::vec([bound(), bound(), bound(), bound()], 0..40),
                                   x in -20..20, y in -20..20) {
            let boxes: Vec<_> =
                corners.iter().map(|&[a, b, c, d]| ([a.min(b), c.min(d)], [a.max(b), c.max(d)])).collect();
            let mut index = RegionIndex::default();
            (0..).zip(&boxes).for_each(|(id, &(low, high))| index.insert(id, low, high));
            (0..).zip(&boxes).step_by(3).for_each(|(id, &(low, high))| index.remove(id, low, high));
            let point = [f64::from(x) / 2.0, f64::from(y) / 2.0];
            let mut found = Vec::new();
            index.containing(point, |id| found.push(id));
            found.sort_unstable();
            let inside = |low: [f64; 2], high: [f64; 2]| (0..2).all(|k| low[k] <= point[k] && point[k] <= high[k]);
            let right: Vec<u32> =
                (0..).zip(&boxes).filter(|(id, b)| id % 3 != 0 && inside(b.0, b.1)).map(|(id, _)| id).collect();
            prop_assert_eq!(found, right);
        }
    }
}
