//! What a CLP knows of one type's variables besides their values, which are in its store.

use super::{
    effect_queue::EffectQueue, journal::Journal, large_values::LargeValues, proxy_updates::ProxyUpdates,
    readers::IdReaders, tiling::Tiling,
};
use crate::{
    machine::collections::{calendar::Calendar, digest_sums::DigestSums, slot_order::SlotSorter},
    vocabulary::ClpId,
};
use foldhash::HashSet;
use lp::{
    Data, LpId, Result, Tick,
    effect::{Action, Due, Effect},
    id::NEVER,
    slots::{NONE, put},
    storage::{
        store::Store,
        table::{HERE, NO_WRITER, Table},
    },
};
use std::cell::RefCell;

/// What an owner knows of a variable besides its value.
#[derive(Clone, Copy)]
pub(super) struct Record {
    /// The round of [`Column::apply`] that last touched it. A proxy has the slot of the one that last came after it here.
    pub(super) round: u32,
    /// The head of its list in [`IdReaders`].
    pub(super) readers: u32,
}

/// An effect for a proxy to undergo: its tick, then the variable, its owner and the action.
pub(super) type OwnersEffect<V> = (Tick, (u64, ClpId, Action<V>));

pub(crate) struct Column<V> {
    pub(super) kind: u16,
    pub(super) records: Vec<Record>,
    pub(super) queue: EffectQueue<V>,
    /// When the rewrites are due that wait in its table.
    pub(super) rewrites_due: Tick,
    /// What happens to its own variables inside this window, while other CLPs may ask.
    pub(super) journal: Option<Journal<V>>,
    /// What happens to its proxies inside this window.
    pub(super) replays: Calendar<OwnersEffect<V>>,
    /// Whether proxies of all variables of the type are on their way.
    pub(super) awaits_all: bool,
    /// Effects for other CLPs and births, by their due ticks.
    pub(super) held: Vec<(Tick, Effect<V>)>,
    /// Variables whose birth is queued here.
    pub(super) unborn: HashSet<u64>,
    pub(super) round: u32,
    /// What has changed and may concern an index or a reader.
    pub(super) changed: Vec<u32>,
    /// If it has attributes, the keys that the effects of the last tick were for.
    pub(super) aimed_at: Vec<u64>,
    pub(super) history: Vec<Applied<V>>,
    pub(super) id_readers: IdReaders,
    /// One for each placement, unless the CLP is alone.
    pub(super) tilings: Vec<Tiling>,
    pub(super) updates: ProxyUpdates<V>,
    pub(super) large: LargeValues,
    pub(super) proxies: u64,
    /// Changes since memory was last put in order.
    pub(super) churn: usize,
    pub(super) sums: RefCell<DigestSums>,
    /// Memory that is kept from tick to tick.
    pub(super) sorter: SlotSorter,
    pub(super) by_slot: Vec<(u32, u32)>,
    pub(super) replaying: Vec<OwnersEffect<V>>,
}

pub(super) fn table_of<V: Data>(store: &Store) -> &Table<V> {
    store.table().expect("a column is registered together with its table")
}

pub(super) fn table_mut<V: Data>(store: &mut Store) -> &mut Table<V> {
    store.table_mut().expect("a column is registered together with its table")
}

impl<V: Data> Column<V> {
    pub fn new(kind: u16) -> Self {
        let (records, queue, held, unborn, changed, history, id_readers, tilings, updates) = Default::default();
        let (round, proxies, churn, journal, replays, awaits_all, sums, sorter, by_slot, replaying) =
            Default::default();
        Self {
            kind,
            records,
            queue,
            rewrites_due: NEVER,
            held,
            unborn,
            round,
            changed,
            aimed_at: Vec::new(),
            history,
            id_readers,
            tilings,
            updates,
            large: LargeValues::default(),
            proxies,
            churn,
            journal,
            replays,
            awaits_all,
            sums,
            sorter,
            by_slot,
            replaying,
        }
    }

    /// Adds a variable of the initial state.
    pub fn add(&mut self, key: u64, value: V, store: &mut Store) -> Result<(), String> {
        let table = table_mut(store);
        if table.find(key).is_some() {
            return Err("its key is taken".into());
        }
        let slot = self.insert(table, key, value, HERE, NO_WRITER);
        table.relocate(slot)
    }

    #[inline]
    pub(super) fn insert(&mut self, table: &mut Table<V>, key: u64, value: V, owner: ClpId, writer: LpId) -> u32 {
        let slot = table.insert(key, value, owner, writer);
        put(&mut self.records, slot, Record { round: 0, readers: NONE });
        self.sums.get_mut().touch(slot);
        slot
    }
}

/// What it takes to undo one tick's effects.
pub(super) struct Applied<V> {
    pub(super) tick: Tick,
    pub(super) due: Due<V>,
    pub(super) before: Vec<(u32, V, LpId)>,
}
