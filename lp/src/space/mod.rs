//! Where variables are, and finding those in an area.

mod area;
mod coverage;
mod geometry;
mod grid;
mod index;
mod kernel;
mod points;
mod pool;
mod recent;

pub use area::{AnyArea, Area, Cells, Probe, squared_bound};
pub use coverage::{Coverage, EVERYWHERE, Spot, Wants, tile_of};
pub(crate) use geometry::per_axis;
pub use geometry::{Coordinates, Geometry, NOWHERE, Point, Shape, Space, shape_of, space_handle, space_number};
pub use index::CellIndex;
pub use kernel::Hits;
pub use points::{Points, PointsMut};
pub(crate) use pool::{BorrowedHits, HitsPool};
