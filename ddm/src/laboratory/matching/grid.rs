//! The four matchers that lay an even grid over the space. They differ in which cells they filter, and which get a group.

use super::{
    matcher::Group,
    matches::Matches,
    regions::{Extents, Interval, overlap},
};
use crate::{Result, error::ensure};

const MOST_CELLS: f64 = (1 << 26) as f64;
const MOST_ENTRIES: f64 = (1 << 29) as f64;
/// A grid of our own choosing has at most so many cells, and entries, for each extent.
const USUAL_CELLS: f64 = 2.0;
const USUAL_ENTRIES: f64 = 16.0;

/// Where the cells lie.
struct Lattice {
    per_axis: usize,
    spans: Vec<[f64; 2]>,
    position: fn(i64) -> f64,
}

impl Lattice {
    fn cells(&self) -> f64 {
        self.spans.iter().map(|_| self.per_axis as f64).product()
    }

    /// The bounds of `extent`, in cells from the grid's corner.
    fn scaled(&self, extent: &[Interval]) -> impl Iterator<Item = [f64; 2]> {
        let scale = |key, [low, high]: [f64; 2]| {
            (((self.position)(key) - low) / (high - low).max(f64::MIN_POSITIVE) * self.per_axis as f64)
                .min((self.per_axis as f64).next_down())
        };
        extent.iter().zip(&self.spans).map(move |(interval, &span)| interval.map(|key| scale(key, span)))
    }

    fn entries(&self, sides: [&Extents; 2]) -> f64 {
        let cells = |extent| self.scaled(extent).map(|[low, high]| high.floor() - low.floor() + 1.0).product::<f64>();
        sides.iter().flat_map(|side| side.iter()).map(|(_, extent)| cells(extent)).sum()
    }

    /// Sets `cells` to those that `extent` lies on, each with the share of it that is covered.
    fn cover(&self, extent: &[Interval], cells: &mut Vec<(usize, f64)>) {
        cells.clear();
        cells.push((0, 1.0));
        for [low, high] in self.scaled(extent) {
            let before = cells.len();
            for at in 0..before {
                let (cell, share) = cells[at];
                let part = |step: usize| high.min(step as f64 + 1.0) - low.max(step as f64);
                cells.extend(
                    (low as usize..=high as usize).map(|step| (cell * self.per_axis + step, share * part(step))),
                );
            }
            cells.drain(..before);
        }
    }
}

/// The extents of one side in each cell.
struct Members {
    starts: Vec<u32>,
    ids: Vec<u32>,
}

impl Members {
    fn new(side: &Extents, lattice: &Lattice, covered: &mut [f64]) -> Self {
        let mut starts = vec![0; covered.len() + 2];
        let mut cells = Vec::new();
        for (_, extent) in side.iter() {
            lattice.cover(extent, &mut cells);
            for &(cell, share) in &cells {
                starts[cell + 2] += 1;
                covered[cell] += share;
            }
        }
        (1..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
        let mut ids = vec![0; starts[starts.len() - 1] as usize];
        for (id, extent) in side.iter() {
            lattice.cover(extent, &mut cells);
            for &(cell, _) in &cells {
                ids[starts[cell + 1] as usize] = id;
                starts[cell + 1] += 1;
            }
        }
        Self { starts, ids }
    }

    fn of(&self, cell: usize) -> &[u32] {
        &self.ids[self.starts[cell] as usize..self.starts[cell + 1] as usize]
    }
}

pub(super) struct Grid<'a> {
    sides: [&'a Extents; 2],
    lattice: Lattice,
    members: [Members; 2],
    is_filtered: Vec<bool>,
}

impl<'a> Grid<'a> {
    /// A cell is filtered if the shares of it that its extents cover add up to more than `filter_above`.
    pub fn new(sides: [&'a Extents; 2], per_axis: Option<u32>, filter_above: f64) -> Result<Self> {
        let dimensions = sides[0].dimensions;
        let count = (sides[0].len() + sides[1].len()) as f64;
        let spans = (0..dimensions).map(|dimension| Extents::span(sides, dimension)).collect();
        let usual = libm::pow((USUAL_CELLS * count).min(MOST_CELLS), 1.0 / dimensions as f64).max(1.0) as usize;
        let mut lattice =
            Lattice { per_axis: per_axis.map_or(usual, |cells| cells as usize), spans, position: sides[0].position };
        while per_axis.is_none()
            && lattice.per_axis > 1
            && lattice.entries(sides) > (USUAL_ENTRIES * count).min(MOST_ENTRIES)
        {
            lattice.per_axis = lattice.per_axis * 3 / 4;
        }
        ensure!(lattice.per_axis > 0, "a grid needs at least 1 cell along each dimension");
        ensure!(
            lattice.cells() <= MOST_CELLS && lattice.entries(sides) <= MOST_ENTRIES,
            "{} cells along each dimension are too many: the limits are 2^26 cells, and 2^29 extents in them",
            lattice.per_axis
        );
        let mut covered = vec![0.0; lattice.cells() as usize];
        let members = sides.map(|side| Members::new(side, &lattice, &mut covered));
        Ok(Self { sides, lattice, members, is_filtered: covered.iter().map(|&share| share > filter_above).collect() })
    }

    /// Shows `visit` each update with the subscriptions that it reaches through the cells that pass `counts`.
    fn rows(&self, counts: impl Fn(usize) -> bool, mut visit: impl FnMut(u32, &mut [u32])) {
        let [updates, subscriptions] = self.sides;
        let mut last_update = vec![u32::MAX; subscriptions.len()];
        let mut cells = Vec::new();
        let mut row = Vec::new();
        for (update, extent) in updates.iter() {
            self.lattice.cover(extent, &mut cells);
            row.clear();
            for &(cell, _) in cells.iter().filter(|(cell, _)| counts(*cell)) {
                for &subscription in self.members[1].of(cell) {
                    let is_new = last_update[subscription as usize] != update;
                    if is_new && (!self.is_filtered[cell] || overlap(extent, subscriptions.get(subscription))) {
                        last_update[subscription as usize] = update;
                        row.push(subscription);
                    }
                }
            }
            visit(update, &mut row);
        }
    }

    pub fn find(&self, matches: &mut Matches) {
        self.rows(|_| true, |update, row| row.iter().for_each(|&subscription| matches.insert(update, subscription)));
    }

    /// One group for each cell that is not filtered, and one for each update that has subscribers in those that are.
    pub fn groups(&self, even_unused: bool, visit: &mut dyn FnMut(Group)) {
        for cell in (0..self.is_filtered.len()).filter(|&cell| !self.is_filtered[cell]) {
            let [updates, subscriptions] = self.members.each_ref().map(|members| members.of(cell));
            if even_unused || !(updates.is_empty() || subscriptions.is_empty()) {
                visit(Group { updates, subscriptions });
            }
        }
        self.rows(
            |cell| self.is_filtered[cell],
            |update, row| {
                row.sort_unstable();
                if !row.is_empty() {
                    visit(Group { updates: &[update], subscriptions: row });
                }
            },
        );
    }
}
