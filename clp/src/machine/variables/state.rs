//! What a CLP knows of one type's variables that has nothing to do with the type.

use super::{
    changes::ColumnChanges,
    marks::SlotMarks,
    readers::{Forecasts, Journal, KeptForecasts, LargeValues, Outbox, ReaderIndex, Readers},
};
use crate::vocabulary::ClpId;
use foldhash::HashSet;
use lp::{
    Data, LpId,
    storage::{
        any_table::AnyTable,
        table::{HERE, Table},
    },
};

#[derive(Default)]
pub struct ColumnState {
    /// The type's number.
    pub kind: u16,
    pub marks: SlotMarks,
    pub changes: ColumnChanges,
    pub readers: ReaderIndex,
    pub outbox: Outbox,
    pub large: LargeValues,
    pub forecasts: Forecasts,
    pub kept_forecasts: KeptForecasts,
    /// The writers of the values that it last sent to other MPI ranks.
    pub boundary: Vec<LpId>,
    /// What happens to its own variables inside this window, while other CLPs may ask.
    pub journal: Option<Journal>,
    pub unborn: Unborn,
}

/// The variables whose birth is queued here.
#[derive(Default)]
pub struct Unborn(HashSet<u64>);

impl Unborn {
    pub fn insert(&mut self, key: u64) {
        self.0.insert(key);
    }

    pub fn remove(&mut self, key: u64) {
        self.0.remove(&key);
    }

    pub fn contains(&self, key: u64) -> bool {
        self.0.contains(&key)
    }

    pub fn keys(&self) -> impl Iterator<Item = u64> {
        self.0.iter().copied()
    }
}

impl ColumnState {
    /// Puts a variable or a proxy into `table`, where it has no position yet.
    #[inline(never)]
    pub fn insert<V: Data>(&mut self, table: &mut Table<V>, key: u64, value: V, owner: ClpId, writer: LpId) -> u32 {
        let slot = table.insert(key, value, owner, writer);
        self.marks.clear(slot);
        self.changes.touch(slot);
        slot
    }

    /// Adds an own variable whose key is new here, and returns its slot.
    pub fn add<V: Data>(&mut self, table: &mut Table<V>, key: u64, value: V, writer: LpId) -> Result<u32, String> {
        let slot = self.insert(table, key, value, HERE, writer);
        table.relocate_rarely(slot).map(|()| slot)
    }

    /// Removes an own variable, and has its proxies dropped, unless their holders know from the journal.
    pub fn remove(&mut self, table: &mut dyn AnyTable, slot: u32) {
        let key = table.key(slot);
        if self.journal.is_none() {
            let mut readers = Readers::new();
            self.readers.list(slot, &mut readers);
            readers.into_iter().for_each(|reader| self.outbox.drop_proxy(reader, key));
        }
        self.disown(slot, key);
        table.remove(slot);
    }

    /// Forgets all that only the owner of a variable knows.
    pub fn disown(&mut self, slot: u32, key: u64) {
        self.readers.forget(slot);
        self.large.forget(key);
        self.changes.touch(slot);
    }
}
