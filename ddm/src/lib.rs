//! Data distribution management: regions, and finding which of them overlap.

mod globe;
mod region_index;

pub use globe::{EARTH_RADIUS, LatLon};
pub use region_index::RegionIndex;
