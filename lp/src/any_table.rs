//! A table without its type.

use crate::{
    Data,
    placement::{Locator, Placement},
    routed::MemberHash,
    schema::SpaceInfo,
    space::Hits,
    subscription::{Member, Subscription},
    table::Table,
};
use ddm::routing::Region;
use std::any::{Any, TypeId};

/// A [`Table`] of any type.
pub trait AnyTable: Any + Send {
    /// Its spaces.
    fn placements(&self) -> &[Placement];

    /// Its spaces, to change.
    fn placements_mut(&mut self) -> &mut [Placement];

    /// An empty table of the same type, in the same spaces.
    fn empty(&self) -> Box<dyn AnyTable>;

    /// Brings its indexes up to date, for a window's first attempt or for a retry.
    fn refresh(&mut self, is_retry: bool);

    /// Appends what lies in the areas of `subscription`, or returns false if not all of that is at hand.
    fn members(
        &self,
        info: &SpaceInfo,
        subscription: &Subscription,
        hash: MemberHash,
        alone: bool,
        hits: &mut Hits,
        members: &mut Vec<Member>,
    ) -> bool;

    /// The variable `key` as a member of `subscription`, if it is one. All inside that must be at hand.
    fn member(&self, info: &SpaceInfo, subscription: &Subscription, hash: MemberHash, key: u64) -> Option<Member>;

    /// The publication regions of the variable `key` in the placement `at`.
    fn regions(&self, at: usize, key: u64) -> &[Region];
}

impl<V: Data> Table<V> {
    #[inline]
    fn as_member(&self, at: usize, slot: u32, hash: MemberHash) -> Member {
        let value = self.value(slot);
        (self.key(slot), self.routing(at).map_or_else(|| hash.of(value), |routing| (routing.news)(value, hash)))
    }
}

impl<V: Data> AnyTable for Table<V> {
    fn placements(&self) -> &[Placement] {
        &self.placements
    }

    fn placements_mut(&mut self) -> &mut [Placement] {
        &mut self.placements
    }

    fn empty(&self) -> Box<dyn AnyTable> {
        Box::new(self.empty_like())
    }

    fn refresh(&mut self, is_retry: bool) {
        for placement in &mut self.placements {
            placement.index.refresh(is_retry, |slot| self.entries[slot as usize].key());
        }
    }

    fn members(
        &self,
        info: &SpaceInfo,
        subscription: &Subscription,
        hash: MemberHash,
        alone: bool,
        hits: &mut Hits,
        members: &mut Vec<Member>,
    ) -> bool {
        let SpaceInfo { at, shape, .. } = info;
        let (mut whole, mut slots) = (true, Vec::new());
        let member = |&slot: &u32| self.as_member(*at, slot, hash);
        for region in &subscription.regions {
            whole &= self.overlapping(*at, region, alone, hits, &mut slots);
        }
        members.extend(slots.iter().map(member));
        for area in &subscription.areas {
            // The area was checked when the LP subscribed.
            let Ok(probe) = shape.probe(area) else { continue };
            whole &= self.search(*at, area, &probe, alone, hits);
            members.extend(hits.slots().iter().map(member));
        }
        whole
    }

    fn member(&self, info: &SpaceInfo, subscription: &Subscription, hash: MemberHash, key: u64) -> Option<Member> {
        let slot = self.find(key)?;
        let (value, Subscription { areas, regions, .. }) = (self.value(slot), subscription);
        let is_inside = match &self.locators[info.at] {
            Locator::Regions(routing) => regions.iter().any(|region| routing.publishes(value, region)),
            locator => locator.position(value).is_some_and(|at| areas.iter().any(|area| info.shape.contains(area, at))),
        };
        is_inside.then(|| self.as_member(info.at, slot, hash))
    }

    fn regions(&self, at: usize, key: u64) -> &[Region] {
        self.routing(at).zip(self.find(key)).map_or(&[], |(routing, slot)| (routing.regions)(self.value(slot)))
    }
}

/// A table that knows its type, which spares each access of an event a call to ask for it.
pub struct TypedTable {
    table: Box<dyn AnyTable>,
    table_type: TypeId,
}

impl TypedTable {
    /// Wraps `table`.
    pub fn new(table: Box<dyn AnyTable>) -> Self {
        Self { table_type: (&*table as &dyn Any).type_id(), table }
    }

    #[inline]
    #[allow(unsafe_code)]
    pub(crate) fn of_type<V: Data>(&self) -> Option<&Table<V>> {
        // SAFETY: `table_type` is the type of what is in the box, which is never replaced.
        (self.table_type == TypeId::of::<Table<V>>()).then(|| unsafe { &*std::ptr::from_ref(&*self.table).cast() })
    }
}

impl std::ops::Deref for TypedTable {
    type Target = dyn AnyTable;

    fn deref(&self) -> &Self::Target {
        &*self.table
    }
}

impl std::ops::DerefMut for TypedTable {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut *self.table
    }
}
