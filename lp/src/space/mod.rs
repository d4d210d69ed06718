//! Where variables are, and finding those in an area.

mod area;
mod coverage;
mod geometry;
mod grid;
mod index;
mod kernel;

pub use area::{Area, Cells, Probe, Zone};
pub use coverage::{Coverage, EVERYWHERE, tile_of};
pub use geometry::{Coordinates, Geometry, NOWHERE, Point, Shape, Space, shape_of, space_handle, space_number};
pub use index::CellIndex;
pub use kernel::Hits;
