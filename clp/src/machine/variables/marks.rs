//! A number for each slot, with which a pass over effects marks the variables that it has seen. Each pass takes fresh
//! numbers, so the marks need no clearing between passes.

use lp::slots::{NONE, make_room, put, reorder};

/// The marks of one column.
///
/// A proxy's mark has another use: it is the slot of the proxy that came next in the last list of proxy updates. Owners
/// tend to send in the same order each time, so that usually saves a lookup by key.
#[derive(Default)]
pub struct SlotMarks {
    by_slot: Vec<u32>,
    latest: u32,
}

impl SlotMarks {
    /// A mark that none of the variables that this CLP owns has yet.
    pub fn fresh(&mut self) -> u32 {
        if self.latest == u32::MAX {
            self.by_slot.fill(0);
            self.latest = 0;
        }
        self.latest += 1;
        self.latest
    }

    /// The mark of `slot`, or [`NONE`] if there is no such slot.
    #[inline]
    pub fn get(&self, slot: u32) -> u32 {
        self.by_slot.get(slot as usize).copied().unwrap_or(NONE)
    }

    #[inline]
    pub fn set(&mut self, slot: u32, mark: u32) {
        if let Some(old) = self.by_slot.get_mut(slot as usize) {
            *old = mark;
        }
    }

    /// Leaves `slot`, which may be new, with no mark.
    #[inline]
    pub fn clear(&mut self, slot: u32) {
        put(&mut self.by_slot, slot, 0);
    }

    #[inline]
    pub fn prefetch(&self, slot: u32) {
        self.by_slot.get(slot as usize).inspect(|&mark| ddm::prefetch(mark));
    }

    pub fn reserve(&mut self, count: usize) {
        make_room(&mut self.by_slot, count);
    }

    /// Follows a reordering of the table.
    pub fn reorder(&mut self, order: &[u32]) {
        reorder(&mut self.by_slot, order);
    }
}
