//! The matchers that come with the library, by name.

use super::{
    auto, by_dimension, grid, higrid,
    matcher::{Group, Matcher, one_group_an_update, same_dimensions},
    matches::Matches,
    p_pruning,
    regions::{Coordinate, Extents, Regions, overlap},
};
use crate::{Error, Result};

/// The matchers that come with this crate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// A vectorised sweep in strips, or a vectorised bit matrix, as a sample of the data suggests.
    Auto,
    /// Tries every pair.
    BruteForce,
    /// Sorts the bounds on each dimension, and strikes out what lies before and after, on bit vectors.
    Sort,
    /// Splits each dimension at its median, again and again. What spans a pivot matches there for free.
    Partition,
    /// Populates groups from a list of the bounds on the first dimension, and prunes them on the others.
    PPruning,
    /// Brute force within the cells of a grid.
    Hybrid,
    /// The [hierarchical grid](crate::routing::HiGrid).
    HiGrid,
    /// Approximate: all that share a cell match. Every cell has a group.
    FixedGrid,
    /// Approximate: the same pairs, but only a cell with both kinds of region has a group.
    DynamicGrid,
    /// Approximate: a dynamic grid, with brute force in the cells that are well covered.
    GridFiltered,
}

impl Algorithm {
    /// All of them.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::BruteForce,
        Self::Sort,
        Self::Partition,
        Self::PPruning,
        Self::Hybrid,
        Self::HiGrid,
        Self::FixedGrid,
        Self::DynamicGrid,
        Self::GridFiltered,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        let names = [
            "auto",
            "brute-force",
            "sort",
            "partition",
            "p-pruning",
            "hybrid",
            "higrid",
            "fixed-grid",
            "dynamic-grid",
            "grid-filtered",
        ];
        names[self as usize]
    }

    /// Whether it reports no pair that does not overlap. None misses one that does.
    pub fn is_exact(self) -> bool {
        !matches!(self, Self::FixedGrid | Self::DynamicGrid | Self::GridFiltered)
    }

    /// A matcher that uses it, on one thread.
    pub fn matcher(self) -> StockMatcher {
        StockMatcher { algorithm: self, threads: 1, cells: None, coverage: 0.5, scratch: Default::default() }
    }
}

impl std::str::FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|algorithm| algorithm.name() == name);
        found.copied().ok_or_else(|| Error::new(format_args!("no matcher is called \"{name}\"")))
    }
}

/// An [`Algorithm`] with its settings.
pub struct StockMatcher {
    algorithm: Algorithm,
    threads: usize,
    cells: Option<u32>,
    coverage: f64,
    scratch: auto::Scratch,
}

impl StockMatcher {
    /// Lets [`Algorithm::Auto`] use so many threads.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: threads.max(1), ..self }
    }

    /// Gives a grid so many cells along each dimension. By default that is chosen from the data.
    pub fn cells(self, cells: u32) -> Self {
        Self { cells: Some(cells), ..self }
    }

    /// Has [`Algorithm::GridFiltered`] filter a cell whose extents add up to over this share of it, by default a half.
    pub fn coverage(self, coverage: f64) -> Self {
        Self { coverage, ..self }
    }

    fn grid<'a>(&self, updates: &'a Extents, subscriptions: &'a Extents) -> Result<grid::Grid<'a>> {
        let filter_above = match self.algorithm {
            Algorithm::Hybrid => f64::NEG_INFINITY,
            Algorithm::GridFiltered => self.coverage,
            _ => f64::INFINITY,
        };
        grid::Grid::new([updates, subscriptions], self.cells, filter_above)
    }
}

impl<T: Coordinate> Matcher<T> for StockMatcher {
    fn match_extents(&mut self, updates: &Regions<T>, subscriptions: &Regions<T>, matches: &mut Matches) -> Result<()> {
        same_dimensions(updates, subscriptions)?;
        let updates = &updates.extents;
        let subscriptions = &subscriptions.extents;
        matches.reset(updates.len(), subscriptions.len());
        match self.algorithm {
            _ if updates.len() == 0 || subscriptions.len() == 0 => {}
            Algorithm::Auto => auto::find([updates, subscriptions], self.threads, &mut self.scratch, matches),
            Algorithm::BruteForce => brute_force(updates, subscriptions, matches),
            Algorithm::Sort => by_dimension::find(updates, subscriptions, by_dimension::sort, matches),
            Algorithm::Partition => by_dimension::find(updates, subscriptions, by_dimension::partition, matches),
            Algorithm::PPruning => p_pruning::find(updates, subscriptions, matches),
            Algorithm::HiGrid => higrid::find(updates, subscriptions, matches)?,
            Algorithm::Hybrid | Algorithm::FixedGrid | Algorithm::DynamicGrid | Algorithm::GridFiltered => {
                self.grid(updates, subscriptions)?.find(matches);
            }
        }
        Ok(())
    }

    fn groups(&mut self, updates: &Regions<T>, subscriptions: &Regions<T>, visit: &mut dyn FnMut(Group)) -> Result<()> {
        if self.algorithm.is_exact() {
            return one_group_an_update(self, updates, subscriptions, visit);
        }
        same_dimensions(updates, subscriptions)?;
        let grid = self.grid(&updates.extents, &subscriptions.extents)?;
        grid.groups(self.algorithm == Algorithm::FixedGrid, &mut |group| {
            visit(Group {
                updates: &updates.owners(group.updates),
                subscriptions: &subscriptions.owners(group.subscriptions),
            });
        });
        Ok(())
    }
}

fn brute_force(updates: &Extents, subscriptions: &Extents, matches: &mut Matches) {
    for (update, ours) in updates.iter() {
        for (subscription, _) in subscriptions.iter().filter(|(_, theirs)| overlap(ours, theirs)) {
            matches.insert(update, subscription);
        }
    }
}
