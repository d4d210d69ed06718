//! The coarse cells of a space, for the policy that scatters them.

use ddm::routing::Levels;
use lp::{api::event::Place, schema::Schema};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A space of points is scattered in blocks of so many of its cells on a side.
const BLOCK: f64 = 8.0;

/// The cells of a model's first space.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum Cells {
    /// It has no space.
    #[default]
    None,
    /// Cubes of this side.
    Cubes(f64),
    /// The top level of a routing space.
    Routed(Arc<Levels>),
}

impl Cells {
    /// Those of this model.
    pub fn of(schema: &Schema) -> Self {
        let cells = |info: &lp::schema::SpaceInfo| {
            info.levels.clone().map_or(Self::Cubes(BLOCK * info.shape.cell_size()), Self::Routed)
        };
        schema.spaces.first().map(cells).unwrap_or_default()
    }

    /// The number of the cell at `place`. Neighbours have numbers that follow each other.
    pub fn number(&self, place: Place) -> Option<u64> {
        match self {
            _ if place[0].is_nan() => None,
            Self::None => None,
            Self::Cubes(side) => Some(
                place.iter().map(|&along| (f64::from(along) / side).floor() as i64 as u64).fold(0, u64::wrapping_add),
            ),
            Self::Routed(levels) => Some(levels.top_cell(place.map(f64::from))),
        }
    }
}
