//! What an LP wants to hear about in a space.

use crate::{
    Area, Point, Space,
    routed::probes,
    schema::SpaceInfo,
    space::{AnyArea, Coordinates, Probe, space_number},
};
use ddm::routing::{Bands, Levels, Region};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// A variable inside a subscription: its key, and a hash of its value if changes are news.
pub type Member = (u64, u64);

/// What an LP wants to hear about in one space.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Subscription {
    /// The space's number.
    pub space: u16,
    /// The areas, of which any may hold a variable.
    pub areas: SmallVec<[AnyArea; 1]>,
    /// Whether changes inside them are news too.
    pub changes: bool,
    /// What it has in place of areas, in a routing space.
    pub regions: Vec<Region>,
}

impl Subscription {
    /// A subscription to the union of `parts`.
    pub fn new<V, P: Placing>(space: Space<V, P>, parts: impl IntoIterator<Item = P::Part>, changes: bool) -> Self {
        let mut subscription =
            Self { space: space_number(space), areas: SmallVec::new(), changes, regions: Vec::new() };
        parts.into_iter().for_each(|part| P::add(part, &mut subscription));
        subscription
    }

    /// Whether it wants nothing.
    pub fn is_empty(&self) -> bool {
        self.areas.is_empty() && self.regions.is_empty()
    }

    /// Checks it against its space, and returns where it looks, if that is somewhere in particular.
    pub fn check(&self, info: &SpaceInfo) -> Result<Option<Coordinates>, String> {
        let mut place = None;
        for area in self.areas.iter().filter(|area| **area != AnyArea::Everywhere) {
            place = place.or(Some(info.shape.probe(area)?.centre));
        }
        for region in &self.regions {
            place = place.or(info.check(region)?);
        }
        Ok(place)
    }

    /// How the index looks for its members, and the bands that they lie in.
    pub fn probes<'a>(&'a self, info: &'a SpaceInfo) -> impl Iterator<Item = (Probe, Bands)> + 'a {
        let of_region = |(levels, region): (&'a Levels, &'a Region)| {
            let bands = Bands::of(levels.space(), std::slice::from_ref(region));
            probes(levels, region).map(move |probe| (probe, bands))
        };
        let routed = self.regions.iter().filter_map(|region| Some((info.levels.as_deref()?, region)));
        let placed = self.areas.iter().filter_map(|area| Some((info.shape.probe(area).ok()?, Bands::ALL)));
        placed.chain(routed.flat_map(of_region))
    }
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
        subscription.areas.push(area.into());
    }
}

impl Placing for Region {
    type Part = Self;

    fn add(region: Self, subscription: &mut Subscription) {
        subscription.regions.reserve_exact(usize::from(subscription.regions.is_empty()));
        subscription.regions.push(region);
    }
}
