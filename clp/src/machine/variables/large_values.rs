//! Sparing the proxies of a large value a whole copy for each small update: they undergo the update themselves.

use super::column::Column;
use foldhash::HashMap;
use lp::{
    Data,
    effect::{Action, Effect, Turn},
    encoding::footprint,
};

/// Sending an update costs about as much as copying so many bytes.
pub(crate) const UPDATE_BYTES: u64 = 256;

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

    #[inline]
    pub fn forget(&mut self, key: u64) {
        if !self.sizes.is_empty() {
            self.sizes.remove(&key);
        }
    }
}

impl<V: Data> Column<V> {
    /// Passes the effects that have just been applied to `slot` on to its readers, if they are a few updates to a large
    /// value, and says whether it did.
    #[inline]
    pub(super) fn pass_on_updates(&mut self, slot: u32, effects: &[Effect<V>], turns: &[Turn]) -> bool {
        if self.large.sizes.is_empty() || self.journal.is_some() {
            return false;
        }
        let key = effects[turns[0].1 as usize].key;
        let updates = turns.iter().filter_map(|turn| match &effects[turn.1 as usize].action {
            Action::Update(update) => Some((key, update)),
            _ => None,
        });
        let is_cheaper = self.large.sizes.get(&key).is_some_and(|&size| UPDATE_BYTES * (turns.len() as u64) < size);
        let is_passed_on = is_cheaper && updates.clone().count() == turns.len();
        for reader in self.id_readers.iter(self.records[slot as usize].readers).filter(|_| is_passed_on) {
            self.updates.to(reader).updates.extend(updates.clone().map(|(key, update)| (key, update.clone())));
        }
        is_passed_on
    }
}
