//! Routing spaces as the engine sees them: a space of points like any other, with an exact test behind it.

use crate::{
    encoding::{content_hash, format_1_hash},
    space::{Coordinates, Probe},
};
use ddm::routing::{Levels, Region};
use std::sync::Arc;

/// The index's cell, in units of a level's resolution. Subscriptions are usually wider than publications.
pub const CELL: f64 = 4.0;

/// Gives a value's publication regions.
pub type Publish<V> = Arc<dyn Fn(&V) -> &[Region] + Send + Sync>;

/// What a subscription remembers of its members' values, to tell when they change.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum MemberHash {
    /// Nothing, because changes are no news to it.
    #[default]
    None,
    /// What a checkpoint of format 1 has.
    Format1,
    /// A hash of their content.
    Content,
}

impl MemberHash {
    /// That of `value`.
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
    /// A hash of as much of a value as is news when it changes.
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

/// How the index looks for all that may overlap `region`.
pub fn probes(levels: &Levels, region: &Region) -> impl Iterator<Item = Probe> {
    levels.searches(region).map(|(centre, reach, radius)| Probe {
        centre,
        squared_radius: radius * radius,
        reach,
        exact: true,
    })
}
