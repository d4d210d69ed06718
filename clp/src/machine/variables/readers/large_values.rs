//! Sparing the proxies of a large value a whole copy for each small update: they undergo the update themselves.

use foldhash::HashMap;

/// Sending an update costs about as much as copying so many bytes.
const UPDATE_BYTES: u64 = 256;

/// Measuring a value costs as much as copying it, so it is done in one round of refreshes out of so many.
const MEASURED: u32 = 16;

/// The golden ratio of the range of `u32`. Its multiples keep to no period, so the measured rounds cannot always miss a
/// value that changes in only one phase of a step.
const GOLDEN: u32 = 0x9e37_79b9;

/// The values that were large when they were last sent whole, with their sizes.
#[derive(Default)]
pub struct LargeValues {
    sizes: HashMap<u64, u64>,
    /// The number of rounds so far, times [`GOLDEN`].
    phase: u32,
}

impl LargeValues {
    /// Whether any value of the type `V` can be large.
    pub fn may_have<V>() -> bool {
        std::mem::needs_drop::<V>() || size_of::<V>() as u64 > UPDATE_BYTES
    }

    /// Begins a round of refreshes, and says whether its values are to be measured.
    pub fn next_round(&mut self) -> bool {
        let is_due = self.phase <= u32::MAX / MEASURED;
        self.phase = self.phase.wrapping_add(GOLDEN);
        is_due
    }

    /// Notes that the value of `key` takes so many bytes.
    pub fn note(&mut self, key: u64, size: u64) {
        if size <= UPDATE_BYTES { self.forget(key) } else { _ = self.sizes.insert(key, size) }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.sizes.is_empty()
    }

    /// Takes over the `sizes` that the last owner of some values had measured.
    pub fn adopt(&mut self, sizes: Vec<(u64, u64)>) {
        self.sizes.extend(sizes);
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
