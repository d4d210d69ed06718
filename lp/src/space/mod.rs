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

/// One value for each axis. Unlike `array::map`, it is always inlined.
#[inline(always)]
pub(crate) fn per_axis<T>(mut value: impl FnMut(usize) -> T) -> [T; 3] {
    [value(0), value(1), value(2)]
}
