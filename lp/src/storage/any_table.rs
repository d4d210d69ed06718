//! A table without its type.

use super::{
    any_slots::{AnySlots, Variable},
    placement::{Locator, Placement},
    scratch::AnyIssued,
    table::Table,
};
use crate::{
    Data,
    effect::Issued,
    helpers::Helpers,
    routed::MemberHash,
    schema::SpaceInfo,
    space::Hits,
    subscription::{Member, Subscription},
};
use ddm::routing::Region;
use std::{any::Any, cell::RefCell};

/// A [`Table`] of any type.
pub trait AnyTable: AnySlots + Any + Send + Sync {
    /// Its spaces.
    fn placements(&self) -> &[Placement];

    /// Its spaces, to change.
    fn placements_mut(&mut self) -> &mut [Placement];

    /// An empty table of the same type, in the same spaces.
    fn empty(&self) -> Box<dyn AnyTable>;

    /// Room for the effects on its type.
    fn nothing_issued(&self) -> Box<dyn AnyIssued>;

    /// Brings its indexes up to date, for a window's first attempt or for a retry.
    fn refresh(&mut self, is_retry: bool, helpers: Option<&dyn Helpers>);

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

    /// The value of the variable `key`.
    fn any_value(&self, key: u64) -> Option<&dyn Any>;

    /// The publication regions of the variable `key` in the placement `at`.
    fn regions(&self, at: usize, key: u64) -> &[Region];
}

impl dyn AnyTable {
    /// Its variables, proxies too, in order of slot.
    pub fn variables(&self) -> impl Iterator<Item = Variable<'_>> {
        (0..self.occupancy().1 as u32).filter_map(|slot| self.variable(slot))
    }

    /// Those that are this CLP's own.
    pub fn own(&self) -> impl Iterator<Item = Variable<'_>> {
        self.variables().filter(Variable::is_own)
    }

    /// The slot of `key`, if that is one of those.
    pub fn find_own(&self, key: u64) -> Option<u32> {
        self.find(key).filter(|&slot| self.variable(slot).is_some_and(|variable| variable.is_own()))
    }

    /// The table with its type, which must be `V`.
    #[inline]
    pub fn typed<V: Data>(&self) -> &Table<V> {
        (self as &dyn Any).downcast_ref().expect("a table is used with its own type")
    }

    /// The same, to change.
    #[inline]
    pub fn typed_mut<V: Data>(&mut self) -> &mut Table<V> {
        (self as &mut dyn Any).downcast_mut().expect("a table is used with its own type")
    }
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

    fn nothing_issued(&self) -> Box<dyn AnyIssued> {
        Box::<RefCell<Issued<V>>>::default()
    }

    fn refresh(&mut self, is_retry: bool, helpers: Option<&dyn Helpers>) {
        for placement in &mut self.placements {
            placement.index.refresh(is_retry, helpers, |slot| self.entries[slot as usize].key());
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
        let mut whole = true;
        let mut slots = Vec::new();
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
        let value = self.value(slot);
        let Subscription { areas, regions, .. } = subscription;
        let is_inside = match &self.locators[info.at] {
            Locator::Regions(routing) => regions.iter().any(|region| routing.publishes(value, region)),
            locator => locator.position(value).is_some_and(|at| areas.iter().any(|area| info.shape.contains(area, at))),
        };
        is_inside.then(|| self.as_member(info.at, slot, hash))
    }

    fn any_value(&self, key: u64) -> Option<&dyn Any> {
        Some(self.value(self.find(key)?))
    }

    fn regions(&self, at: usize, key: u64) -> &[Region] {
        self.routing(at).zip(self.find(key)).map_or(&[], |(routing, slot)| (routing.regions)(self.value(slot)))
    }
}
