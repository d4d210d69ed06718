//! Routing spaces, after Steinman and others' SPEEDES: named dimensions in which things publish and subscribe.
//!
//! ```
//! use clptree_ddm::{LatLon, routing::{Dimension, RoutingSpace}};
//!
//! let space = RoutingSpace::new([
//!     Dimension::theater("pacific", [10.0, 50.0], [125.0, -150.0]).resolutions([900e3, 180e3]),
//!     Dimension::enumeration("side", ["red", "blue"]),
//! ])?;
//! let ship = space.region().one_of("side", ["red"]).build()?.around(LatLon::new(30.0, 179.9).at_altitude(0.0), 0.0);
//! let radar = space.region().build()?.around(LatLon::new(30.0, -179.9).at_altitude(20.0), 50e3);
//! assert!(space.overlap(&ship, &radar));
//! # Ok::<(), clptree_ddm::Error>(())
//! ```

mod bands;
mod builder;
mod dimension;
mod higrid;
mod levels;
mod region;
mod space;
#[cfg(test)]
mod tests;
mod theater;

#[doc(hidden)]
#[doc(hidden)]
pub use bands::{Bands, BandsUnion};
pub use builder::RegionBuilder;
pub use dimension::Dimension;
pub use higrid::HiGrid;
#[doc(hidden)]
pub use levels::{Levels, Outline};
pub use region::Region;
pub use space::RoutingSpace;
