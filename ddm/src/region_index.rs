//! Boxes that come and go, found by what they overlap.

use crate::{bag::Identified, loose_grid::LooseGrid};

/// Finds the closed boxes that overlap another, while boxes are added and removed.
#[derive(Clone, Debug, Default)]
pub struct RegionIndex<const N: usize>(LooseGrid<N, Filed<N>>);

#[derive(Clone, Copy, Debug, PartialEq)]
struct Filed<const N: usize> {
    id: u32,
    low: [f64; N],
    high: [f64; N],
}

impl<const N: usize> Identified for Filed<N> {
    fn id(&self) -> u32 {
        self.id
    }
}

impl<const N: usize> RegionIndex<N> {
    /// Adds a box. Several may share an id.
    pub fn insert(&mut self, id: u32, low: [f64; N], high: [f64; N]) {
        self.0.insert((low, high), Filed { id, low, high });
    }

    /// Removes a box that was added with this id and these bounds.
    pub fn remove(&mut self, id: u32, low: [f64; N], high: [f64; N]) {
        self.0.remove((low, high), id, |filed| *filed == Filed { id, low, high });
    }

    /// Calls `found` once for each box that has a point in common with the one from `low` to `high`.
    #[inline]
    pub fn overlapping(&self, low: [f64; N], high: [f64; N], mut found: impl FnMut(u32)) {
        self.0.cells_near((low, high), |cell| {
            for filed in cell {
                if (0..N).fold(true, |all, k| all & (filed.low[k] <= high[k]) & (low[k] <= filed.high[k])) {
                    found(filed.id);
                }
            }
        });
    }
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
