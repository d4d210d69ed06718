//! Routing spaces, in which variables publish regions and LPs subscribe to regions, as in HLA's data distribution.
//!
//! The engine indexes each publishing variable as one point, as in any other space. A search of the index gives
//! candidates, which are then tested for a real overlap.

use crate::{
    encoding::{content_hash, format_1_hash},
    space::{Coordinates, Probe},
};
use ddm::routing::{Levels, Region};
use std::sync::Arc;

/// The width of the index's cells, in units of a level's resolution. It is more than 1 because subscriptions are
/// usually wider than publications.
pub const CELL: f64 = 4.0;

/// Gives a value's publication regions.
pub type Publish<V> = Arc<dyn Fn(&V) -> &[Region] + Send + Sync>;

/// Which hash a subscription keeps of each variable inside it, to tell when the value changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum MemberHash {
    /// No hash, because the subscription does not report changes.
    #[default]
    None,
    /// The hash that checkpoints of format 1 hold.
    Format1,
    /// A hash of their content.
    Content,
}

impl MemberHash {
    /// The hash of `value`.
    #[inline]
    pub fn of(self, value: &impl serde::Serialize) -> u64 {
        match self {
            Self::None => 0,
            Self::Format1 => format_1_hash(0, value),
            Self::Content => content_hash(0, value),
        }
    }
}

/// How variables of the type `V` take part in a routing space.
#[derive(Clone)]
pub struct Routing<V> {
    /// The space and its layout.
    pub levels: Arc<Levels>,
    /// Where a value is published.
    pub regions: Publish<V>,
    /// Hashes the part of a value whose changes are reported to subscribers.
    pub news: fn(&V, MemberHash) -> u64,
}

impl<V> Routing<V> {
    /// The point of `value` in the index, if it is published.
    pub fn point(&self, value: &V) -> Result<Option<Coordinates>, String> {
        let regions = (self.regions)(value);
        regions.iter().try_for_each(|region| self.levels.space().check(region)).map_err(|flaw| flaw.to_string())?;
        Ok(self.levels.point(regions))
    }

    /// Whether any region of `value` overlaps `region`.
    pub fn publishes(&self, value: &V, region: &Region) -> bool {
        (self.regions)(value).iter().any(|published| self.levels.space().overlap(published, region))
    }
}

/// The searches of the index that together find every publication that may overlap `region`.
pub fn probes(levels: &Levels, region: &Region) -> impl Iterator<Item = Probe> {
    levels.searches(region).map(|(centre, reach, radius)| Probe {
        centre,
        squared_radius: radius * radius,
        reach,
        exact: true,
    })
}
