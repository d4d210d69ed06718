//! A table's slots without the type of their values, so that the code which only moves and tracks them is compiled once.

use super::table::{Absent, HERE, Table};
use crate::{
    Data, LpId,
    space::{Coordinates, Spot},
};
use std::any::Any;

/// What is in one slot.
#[derive(Clone, Copy)]
pub struct Variable<'a> {
    /// The slot.
    pub slot: u32,
    /// The variable's key.
    pub key: u64,
    /// The CLP that owns it, or [`HERE`].
    pub owner: u32,
    /// The last LP to write it, unless it is a proxy.
    pub writer: LpId,
    /// Its value.
    pub value: &'a dyn Any,
}

impl Variable<'_> {
    /// Whether it is this CLP's own, and no proxy.
    #[inline]
    pub fn is_own(&self) -> bool {
        self.owner == HERE
    }
}

/// The slots of a [`Table`] of any type.
#[allow(missing_docs, reason = "the methods are those of `Table`")]
pub trait AnySlots {
    /// What is in `slot`, unless that is vacant.
    fn variable(&self, slot: u32) -> Option<Variable<'_>>;
    /// The position of the value in `slot`, in the coordinates of the placement `at`.
    fn position(&self, at: usize, slot: u32) -> Option<Coordinates>;
    /// Whether the placement `at` is in a routing space.
    fn is_routed(&self, at: usize) -> bool;

    fn occupancy(&self) -> (usize, usize);
    fn proxy_count(&self) -> usize;
    fn key(&self, slot: u32) -> u64;
    fn find(&self, key: u64) -> Option<u32>;
    fn spot(&self, at: usize, slot: u32) -> Spot;

    fn absent(&mut self) -> &mut Absent;
    fn set_owner(&mut self, slot: u32, owner: u32, writer: LpId);
    fn mark_idle(&mut self, slot: u32) -> bool;
    fn remove(&mut self, slot: u32);
    fn reorder(&mut self, order: &[u32]) -> Vec<u32>;
}

impl<V: Data> AnySlots for Table<V> {
    fn variable(&self, slot: u32) -> Option<Variable<'_>> {
        if !self.is_used(slot) {
            return None;
        }
        Some(Variable {
            slot,
            key: self.key(slot),
            owner: self.owner(slot),
            writer: self.writer(slot),
            value: self.value(slot),
        })
    }

    fn position(&self, at: usize, slot: u32) -> Option<Coordinates> {
        self.locators[at].position(self.value(slot))
    }

    fn is_routed(&self, at: usize) -> bool {
        self.routing(at).is_some()
    }

    fn occupancy(&self) -> (usize, usize) {
        self.occupancy()
    }

    fn proxy_count(&self) -> usize {
        self.proxy_count()
    }

    fn key(&self, slot: u32) -> u64 {
        self.key(slot)
    }

    fn find(&self, key: u64) -> Option<u32> {
        self.find(key)
    }

    fn spot(&self, at: usize, slot: u32) -> Spot {
        self.spot(at, slot)
    }

    fn absent(&mut self) -> &mut Absent {
        &mut self.absent
    }

    fn set_owner(&mut self, slot: u32, owner: u32, writer: LpId) {
        self.set_owner(slot, owner, writer);
    }

    fn mark_idle(&mut self, slot: u32) -> bool {
        self.mark_idle(slot)
    }

    fn remove(&mut self, slot: u32) {
        self.remove(slot);
    }

    fn reorder(&mut self, order: &[u32]) -> Vec<u32> {
        self.reorder(order)
    }
}
