//! The effects that a CLP holds for one type of variable.

use super::queue::EffectQueue;
use crate::{
    machine::{
        collections::{calendar::Calendar, slot_order::SlotSorter},
        variables::state::ColumnState,
    },
    vocabulary::ClpId,
};
use lp::{
    Data, LpId, Tick,
    effect::{Action, Due, Effect},
    id::NEVER,
};
use std::ops::Range;

/// An effect that a proxy is to undergo, with its tick.
pub type TimedProxyEffect<V> = (Tick, ProxyEffect<V>);

pub struct ProxyEffect<V> {
    pub key: u64,
    pub owner: ClpId,
    pub action: Action<V>,
}

/// One variable's part in the journal.
pub struct JournalledVariable<V> {
    pub key: u64,
    /// Its value at the window's start, if it exists then.
    pub start: Option<V>,
    /// Where its effects are in [`PendingEffects::journal_effects`].
    pub effects: Range<usize>,
}

/// What it takes to undo one tick's effects.
pub struct Applied<V> {
    pub tick: Tick,
    pub due: Due<V>,
    /// The slots that they were for, each with its value and its last writer.
    pub before: Vec<(u32, V, LpId)>,
}

pub struct PendingEffects<V> {
    /// Those on this CLP's own variables.
    pub(super) queue: EffectQueue<V>,
    /// When the rewrites are due that wait in the store.
    pub(super) rewrites_due: Tick,
    /// Those for other CLPs, and births, which are yet to be sent.
    pub(super) held: Vec<(Tick, Effect<V>)>,
    /// Those on its proxies inside this window.
    pub(super) replays: Calendar<TimedProxyEffect<V>>,
    /// Copies of those on its own variables inside this window, by the entries of the journal.
    pub(super) journalled: Vec<JournalledVariable<V>>,
    pub(super) journal_effects: Vec<(Tick, Action<V>)>,
    /// Those that have been applied while running ahead.
    pub(super) history: Vec<Applied<V>>,
    /// If the type has attributes, the keys that the effects of the last tick were for.
    pub(super) targets: Vec<u64>,
    /// Memory that is kept from tick to tick.
    pub(super) sorter: SlotSorter,
    pub(super) by_slot: Vec<(u32, u32)>,
    pub(super) replaying: Vec<TimedProxyEffect<V>>,
}

impl<V> Default for PendingEffects<V> {
    fn default() -> Self {
        Self {
            queue: EffectQueue::default(),
            rewrites_due: NEVER,
            held: Vec::new(),
            replays: Calendar::default(),
            journalled: Vec::new(),
            journal_effects: Vec::new(),
            history: Vec::new(),
            targets: Vec::new(),
            sorter: SlotSorter::default(),
            by_slot: Vec::new(),
            replaying: Vec::new(),
        }
    }
}

impl<V: Data> PendingEffects<V> {
    /// Queues an effect that no event here has just issued.
    pub(super) fn queue_one(&mut self, due: Tick, effect: Effect<V>, state: &mut ColumnState) {
        if matches!(effect.action, Action::Create(_)) {
            state.unborn.insert(effect.key);
        }
        self.queue.push(due, effect);
    }
}
