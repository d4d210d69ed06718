//! Data distribution management: who needs to hear of what. It is part of clptree, and usable by itself.
//!
//! The tree uses these:
//!
//! - [`routing`] has spaces of named dimensions and theaters, and their hierarchical grid.
//! - [`motion`] has values that are functions of time.
//!
//! These make up the laboratory, which stands beside the tree:
//!
//! - [`matching`] finds the pairs of update and subscription regions that overlap, at once or as they move.
//! - [`testbed`] makes, reads and scores instances of that problem.
//! - [`multicast`] shares a few multicast groups among many streams of updates.

mod bag;
mod error;
mod globe;
#[doc(hidden)]
pub mod instructions;
mod laboratory;
mod loose_grid;
pub mod motion;
mod prefetch;
mod region_index;
pub mod routing;

#[doc(hidden)]
pub use bag::Bag;
pub use error::{Error, Result};
pub use globe::{EARTH_RADIUS, LatLon};
pub use laboratory::{matching, multicast, testbed};
#[doc(hidden)]
pub use prefetch::prefetch;
#[doc(hidden)]
pub use region_index::RegionIndex;
