//! Finds the slot of a key, in a few bytes a slot: the keys themselves stay in the column.

use crate::random::mix;
use hashbrown::HashTable;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// No slot.
pub const NONE: u32 = u32::MAX;

/// The key in a slot that is not in use.
pub const VACANT: u64 = u64::MAX;

/// The slot in which an LP last found one of its variables. Whichever thread runs the LP's event may correct it.
pub struct Hint(AtomicU32);

impl Hint {
    /// The slot, or [`NONE`].
    #[inline]
    pub fn get(&self) -> u32 {
        self.0.load(Relaxed)
    }

    #[inline]
    pub(crate) fn set(&self, slot: u32) {
        self.0.store(slot, Relaxed);
    }
}

impl Default for Hint {
    fn default() -> Self {
        Self(AtomicU32::new(NONE))
    }
}

impl Clone for Hint {
    fn clone(&self) -> Self {
        Self(AtomicU32::new(self.get()))
    }
}

/// A hash that keeps each run of four keys side by side, because models number neighbours in a row.
#[inline]
fn spread(key: u64) -> u64 {
    // The table takes its position from the low bits, and its tag from the top seven.
    mix(key >> 2).wrapping_add((key & 3) * (1 << 57 | 1))
}

/// The list of small keys is at most this many times as long as there are keys.
const SPARSEST: u64 = 4;

/// The slots of a column, by key, and those that are free. `key_of` gives the key in a slot.
#[derive(Default)]
pub struct Slots {
    /// The slot of each key below its length, or [`NONE`]. Most models number their things from 0.
    listed: Vec<u32>,
    hashed: HashTable<u32>,
    used: usize,
    free: Vec<u32>,
}

impl Slots {
    /// The slot that holds `key`.
    #[inline]
    pub fn find(&self, key: u64, key_of: impl Fn(u32) -> u64) -> Option<u32> {
        match self.find_listed(key) {
            Some(slot) => (slot != NONE).then_some(slot),
            None if self.hashed.is_empty() => None,
            None => self.hashed.find(spread(key), |&slot| key_of(slot) == key).copied(),
        }
    }

    /// The slot of `key` or [`NONE`], if that takes no search.
    #[inline]
    pub fn find_listed(&self, key: u64) -> Option<u32> {
        self.listed.get(usize::try_from(key).ok()?).copied()
    }

    /// Takes a slot for a new key: a free one, or else the one just past the column's end.
    #[inline]
    pub fn take(&mut self, key: u64, key_of: impl Fn(u32) -> u64) -> u32 {
        let slot = self.free.pop().unwrap_or(self.used as u32);
        self.used += 1;
        if key >= self.listed.len() as u64 && key < SPARSEST * (self.used as u64 + 16) {
            self.lengthen(key as usize + key as usize / 8 + 16, &key_of);
        }
        self.enter(key, slot, key_of);
        slot
    }

    #[inline]
    fn enter(&mut self, key: u64, slot: u32, key_of: impl Fn(u32) -> u64) {
        if key < self.listed.len() as u64 {
            self.listed[key as usize] = slot;
        } else {
            self.hashed.insert_unique(spread(key), slot, |&slot| spread(key_of(slot)));
        }
    }

    #[cold]
    fn lengthen(&mut self, length: usize, key_of: &dyn Fn(u32) -> u64) {
        self.listed.reserve_exact(length - self.listed.len());
        self.listed.resize(length, NONE);
        self.hashed.retain(|&mut slot| {
            let key = key_of(slot);
            if key < length as u64 {
                self.listed[key as usize] = slot;
            }
            key >= length as u64
        });
        if self.hashed.len() < self.hashed.capacity() / 4 {
            self.hashed.shrink_to_fit(|&slot| spread(key_of(slot)));
        }
    }

    /// Frees the slot of `key`.
    pub fn release(&mut self, key: u64, slot: u32) {
        if key < self.listed.len() as u64 {
            self.listed[key as usize] = NONE;
        } else if let Ok(entry) = self.hashed.find_entry(spread(key), |&other| other == slot) {
            entry.remove();
        }
        self.used -= 1;
        self.free.push(slot);
    }

    /// Starts over with a column whose `count` slots are all in use.
    pub fn rebuild(&mut self, count: usize, key_of: impl Fn(u32) -> u64) {
        let small = (0..count as u32).map(&key_of).filter(|&key| key < SPARSEST * (count as u64 + 16));
        let (listed, length) = small.fold((0, 0), |(listed, length), key| (listed + 1, length.max(key as usize + 1)));
        *self = Self::default();
        (self.listed, self.hashed, self.used) = (vec![NONE; length], HashTable::with_capacity(count - listed), count);
        (0..count as u32).for_each(|slot| self.enter(key_of(slot), slot, &key_of));
    }

    /// How many slots are in use.
    pub fn used(&self) -> usize {
        self.used
    }

    /// How many are free.
    pub fn free(&self) -> usize {
        self.free.len()
    }
}

/// Keeps the items at the positions in `order`, in that order. No position may repeat.
pub fn reorder<T>(items: &mut Vec<T>, order: &[u32]) {
    if order.is_sorted() {
        let mut kept = order.iter().copied().peekable();
        let mut slots = 0..;
        items.retain(|_| slots.next().is_some_and(|slot| kept.next_if_eq(&slot).is_some()));
        // Room that has been used stays in memory, and fresh room does not until it is.
        items.shrink_to_fit();
        return items.reserve_exact(order.len() / 8);
    }
    let mut old: Vec<Option<T>> = std::mem::take(items).into_iter().map(Some).collect();
    // Proxies and births are about to arrive, and should not double the column.
    items.reserve_exact(order.len() + order.len() / 8);
    items.extend(order.iter().filter_map(|&slot| old[slot as usize].take()));
}

/// Sorts `slots`. Generic code calls this, so that the sort is not compiled again in each model's crate.
pub fn sort_slots(slots: &mut [u32]) {
    slots.sort_unstable();
}

/// The same for pairs of a key and a position.
pub fn sort_by_key(pairs: &mut [(u64, u32)]) {
    pairs.sort_unstable();
}

/// The new slot of each of `count` old ones after [`reorder`], or [`NONE`].
pub fn inverse(order: &[u32], count: usize) -> Vec<u32> {
    let mut renamed = vec![NONE; count];
    (0..).zip(order).for_each(|(new, &old)| renamed[old as usize] = new);
    renamed
}

/// Sets `items[slot]`, where `slot` is at most one past the end.
#[inline]
pub fn put<T>(items: &mut Vec<T>, slot: u32, item: T) {
    match items.get_mut(slot as usize) {
        Some(old) => *old = item,
        None => items.push(item),
    }
}

/// Makes room for `count` more items and a few besides. Growing by doubling would leave as much again behind as waste.
pub fn make_room<T>(items: &mut Vec<T>, count: usize) {
    if items.capacity() - items.len() < count {
        items.reserve_exact(count + (items.len() + count) / 8);
    }
}

/// `push`, but the item is made once there is room, and goes from registers straight to its place. `push` builds it on
/// the stack, in case growing unwinds, and reading it back from there stalls the processor.
#[inline(always)]
pub fn push_made<T>(items: &mut Vec<T>, make: impl FnOnce() -> T) {
    items.extend(std::iter::once_with(make));
}
