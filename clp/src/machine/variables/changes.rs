//! What has changed in a column, for those who must follow: proxies, the digest, and the order of memory.

use crate::machine::collections::digest_sums::DigestSums;
use std::cell::RefCell;

/// Memory is put in order again once each variable has changed about this often.
const CHANGES_BETWEEN_SORTS: usize = 24;

#[derive(Default)]
pub struct ColumnChanges {
    /// The slots that have changed at this tick, and may concern an index or a reader.
    listed: Vec<u32>,
    since_sorting: usize,
    sums: RefCell<DigestSums>,
}

impl ColumnChanges {
    /// Notes for the digest that what is in `slot` may have changed.
    #[inline]
    pub fn touch(&mut self, slot: u32) {
        self.sums.get_mut().touch(slot);
    }

    pub fn touch_all(&mut self, slots: &[u32]) {
        self.sums.get_mut().touch_all(slots);
    }

    /// The sum of the `term`s of so many `slots`. Only those that have been touched are worked out again.
    pub fn digest(&self, slots: usize, term: &dyn Fn(u32) -> u64) -> u64 {
        self.sums.borrow_mut().total(slots, term)
    }

    #[inline]
    pub fn list(&mut self, slot: u32) {
        self.listed.push(slot);
    }

    /// Moves all of `slots` to the list. The two are never long at the same time, so one piece of memory does for both.
    pub fn list_all(&mut self, slots: &mut Vec<u32>) {
        if self.listed.is_empty() { std::mem::swap(&mut self.listed, slots) } else { self.listed.append(slots) }
    }

    #[inline]
    pub fn listed(&self) -> &[u32] {
        &self.listed
    }

    /// Empties the list, and hands its memory back to the one that [`Self::list_all`] took it from.
    #[inline]
    pub fn clear_list(&mut self, lender: &mut Vec<u32>) {
        self.listed.clear();
        if lender.is_empty() && lender.capacity() < self.listed.capacity() {
            std::mem::swap(&mut self.listed, lender);
        }
    }

    pub fn free_list(&mut self) {
        self.listed = Vec::new();
    }

    /// Counts effects, each of which may have moved a variable away from its neighbours in memory.
    #[inline]
    pub fn count_effects(&mut self, count: usize) {
        self.since_sorting += count;
    }

    /// Counts variables that have been put at the end of the table. Each is as bad as many effects.
    pub fn count_arrivals(&mut self, count: usize) {
        self.since_sorting += count * CHANGES_BETWEEN_SORTS / 2;
    }

    /// Whether a table of so many `variables` is worth sorting by position.
    pub fn call_for_sorting(&self, variables: usize) -> bool {
        self.since_sorting > CHANGES_BETWEEN_SORTS * variables
    }

    /// Notes that variables have changed their slots, and whether they are now `sorted` by position.
    pub fn note_reordering(&mut self, sorted: bool) {
        self.sums.get_mut().forget();
        if sorted {
            self.since_sorting = 0;
        }
    }
}
