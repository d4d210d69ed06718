//! Data distribution management: who needs to hear of what. It is part of clptree, and usable by itself.
//!
//! - [`matching`] finds the pairs of update and subscription regions that overlap, at once or as they move.
//! - [`testbed`] makes, reads and scores instances of that problem.
//! - [`multicast`] shares a few multicast groups among many streams of updates.
//! - [`routing`] has spaces of named dimensions and theaters, and their hierarchical grid.
//! - [`motion`] has values that are functions of time.

mod bag;
mod error;
mod globe;
#[doc(hidden)]
pub mod instructions;
mod loose_grid;
pub mod matching;
pub mod motion;
pub mod multicast;
mod prefetch;
mod region_index;
pub mod routing;
pub mod testbed;

pub use error::{Error, Result};
pub use globe::{EARTH_RADIUS, LatLon};
#[doc(hidden)]
pub use {bag::Bag, prefetch::prefetch, region_index::RegionIndex};
