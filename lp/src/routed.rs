//! Routing spaces as the engine sees them: a space of points like any other, with an exact test behind it.

use crate::{
    Area, Data, Point,
    encoding::{content_hash, format_1_hash},
    letter::Subscription,
    space::{Coordinates, Hits, Probe, Zone},
    table::Table,
};
use ddm::{
    prefetch,
    routing::{Levels, Region},
};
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

    fn publishes(&self, value: &V, region: &Region) -> bool {
        (self.regions)(value).iter().any(|published| self.levels.space().overlap(published, region))
    }
}

impl<V: Data> Table<V> {
    /// Appends the slots whose publications in the placement `at` overlap `region`, some perhaps twice, or returns false
    /// if not all of them are at hand.
    pub(crate) fn overlapping(
        &self,
        at: usize,
        region: &Region,
        alone: bool,
        hits: &mut Hits,
        slots: &mut Vec<u32>,
    ) -> bool {
        let Some(routing) = self.routing(at) else { return true };
        let matches = |slot: &u32| routing.publishes(self.value(*slot), region);
        if self.plain {
            slots.extend(self.used().filter(matches));
            return true;
        }
        let mut whole = true;
        for probe in probes(&routing.levels, region) {
            hits.clear();
            whole &= self.search(at, &Zone::Everywhere, &probe, alone, hits);
            hits.slots().iter().for_each(|&slot| prefetch(self.value(slot)));
            slots.extend(hits.slots().iter().copied().filter(matches));
        }
        whole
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

/// What a space's variables are placed by: a kind of [`Point`], or [`Region`]s of a routing space.
pub trait Placing: sealed::Sealed {
    /// A part of such a space: an [`Area`], or a [`Region`].
    type Part;
    #[doc(hidden)]
    fn add(part: Self::Part, subscription: &mut Subscription);
}

mod sealed {
    pub trait Sealed {}
    impl<P: crate::Point> Sealed for P {}
    impl Sealed for ddm::routing::Region {}
}

impl<P: Point> Placing for P {
    type Part = Area<P>;

    fn add(area: Area<P>, subscription: &mut Subscription) {
        subscription.zones.push(area.into());
    }
}

impl Placing for Region {
    type Part = Self;

    fn add(region: Self, subscription: &mut Subscription) {
        subscription.regions.reserve_exact(usize::from(subscription.regions.is_empty()));
        subscription.regions.push(region);
    }
}
