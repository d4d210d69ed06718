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
mod matcher;
mod matches;
mod p_pruning;
mod regions;
mod stock;
#[cfg(test)]
mod tests;

pub use incremental::{Changes, Incremental, Side};
pub use matcher::{Group, Matcher};
pub use matches::Matches;
pub use regions::{Coordinate, Ends, MOST_DIMENSIONS, Regions};
pub use stock::{Algorithm, StockMatcher};
