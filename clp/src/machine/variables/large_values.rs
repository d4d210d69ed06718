//! Sparing the proxies of a large value a whole copy for each small update: they undergo the update themselves.

use foldhash::HashMap;
use lp::{Data, encoding::footprint};

/// Sending an update costs about as much as copying so many bytes.
const UPDATE_BYTES: u64 = 256;

/// Measuring a value costs as much as copying it, so it is done in one round of refreshes out of so many.
const MEASURED: u32 = 16;

/// The values that were large when they were last sent whole, with their sizes.
#[derive(Default)]
pub(super) struct LargeValues {
    sizes: HashMap<u64, u64>,
    rounds: u32,
}

impl LargeValues {
    /// Begins a round of refreshes, and says whether its values are to be measured.
    pub fn next_round<V>(&mut self) -> bool {
        self.rounds = self.rounds.wrapping_add(1);
        (std::mem::needs_drop::<V>() || size_of::<V>() as u64 > UPDATE_BYTES) && self.rounds % MEASURED == 1
    }

    pub fn measure<V: Data>(&mut self, key: u64, value: &V) {
        match footprint(value) {
            ..=UPDATE_BYTES => self.forget(key),
            size => _ = self.sizes.insert(key, size),
        }
    }

    /// The size of the value of `key` if it is large, and else 0.
    #[inline]
    pub fn size(&self, key: u64) -> u64 {
        if self.sizes.is_empty() { 0 } else { self.sizes.get(&key).copied().unwrap_or(0) }
    }

    /// Whether it costs more to send than so many `updates`.
    #[inline]
    pub fn outweighs(&self, key: u64, updates: usize) -> bool {
        UPDATE_BYTES * (updates as u64) < self.size(key)
    }

    #[inline]
    pub fn forget(&mut self, key: u64) {
        if !self.sizes.is_empty() {
            self.sizes.remove(&key);
        }
    }
}
