//! Finding the pairs of an update region and a subscription region that overlap.
//!
//! ```
//! use clptree_ddm::matching::{Algorithm, Ends, Matcher, Matches, Regions};
//!
//! let (mut updates, mut subscriptions) = (Regions::new(2, Ends::Closed)?, Regions::new(2, Ends::Closed)?);
//! updates.push(&[[0, 10], [4, 6]])?;
//! subscriptions.push(&[[20, 30], [0, 10]])?;
//! subscriptions.push(&[[4, 6], [0, 10]])?;
//!
//! let mut matches = Matches::default();
//! Algorithm::Auto.matcher().find(&updates, &subscriptions, &mut matches)?;
//! assert_eq!(matches.pairs(), [(0, 1)]);
//! # Ok::<(), clptree_ddm::Error>(())
//! ```

mod auto;
mod by_dimension;
mod grid;
mod higrid;
mod incremental;
mod matches;
mod p_pruning;
mod regions;
#[cfg(test)]
mod tests;

pub use incremental::{Changes, Incremental, Side};
pub use matches::Matches;
pub use regions::{Coordinate, Ends, MOST_DIMENSIONS, Regions};

use crate::{Error, Result, error::ensure};
use regions::{Extents, overlap};

/// A way of matching regions.
pub trait Matcher<T: Coordinate> {
    /// Adds to the empty `matches` each pair of [extents](Regions::extents) that overlap, once, by their numbers. An
    /// approximate matcher may add others too.
    fn match_extents(&mut self, updates: &Regions<T>, subscriptions: &Regions<T>, matches: &mut Matches) -> Result<()>;

    /// Sets `matches` to the pairs of regions that have such extents. It keeps its memory from call to call.
    fn find(&mut self, updates: &Regions<T>, subscriptions: &Regions<T>, matches: &mut Matches) -> Result<()> {
        same_dimensions(updates, subscriptions)?;
        matches.reset(updates.extents.len(), subscriptions.extents.len());
        self.match_extents(updates, subscriptions, matches)?;
        if !(updates.has_one_extent_each() && subscriptions.has_one_extent_each()) {
            let mut pairs = Vec::new();
            matches.for_each(|update, subscription| {
                pairs.push((updates.owner(update), subscriptions.owner(subscription)))
            });
            pairs.sort_unstable();
            pairs.dedup();
            matches.reset(updates.len(), subscriptions.len());
            pairs.into_iter().for_each(|(update, subscription)| matches.insert(update, subscription));
        }
        Ok(())
    }

    /// Shows `visit` each multicast group. By default, each update region that has subscribers has a group.
    fn groups(&mut self, updates: &Regions<T>, subscriptions: &Regions<T>, visit: &mut dyn FnMut(Group)) -> Result<()> {
        one_group_an_update(self, updates, subscriptions, visit)
    }
}

fn same_dimensions<T: Coordinate>(updates: &Regions<T>, subscriptions: &Regions<T>) -> Result<()> {
    let (ours, theirs) = (updates.dimensions(), subscriptions.dimensions());
    ensure!(ours == theirs, "the updates have {ours} dimensions, and the subscriptions {theirs}");
    Ok(())
}

fn one_group_an_update<T: Coordinate>(
    matcher: &mut (impl Matcher<T> + ?Sized),
    updates: &Regions<T>,
    subscriptions: &Regions<T>,
    visit: &mut dyn FnMut(Group),
) -> Result<()> {
    let mut matches = Matches::default();
    matcher.find(updates, subscriptions, &mut matches)?;
    matches.for_each_row(|update, subscriptions| {
        if !subscriptions.is_empty() {
            visit(Group { updates: &[update], subscriptions });
        }
    });
    Ok(())
}

/// A multicast group: what any of its update regions sends, all of its subscription regions get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Group<'a> {
    /// The senders, in ascending order.
    pub updates: &'a [u32],
    /// The receivers, in ascending order.
    pub subscriptions: &'a [u32],
}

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
        let (updates, subscriptions) = (&updates.extents, &subscriptions.extents);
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
