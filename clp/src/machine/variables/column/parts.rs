//! A column's parts, and taking it through a tick.

use crate::{
    machine::{
        routing::router::Router,
        variables::{
            effects::{AnyEffects, PendingEffects, Versions},
            state::ColumnState,
            values::{AnyValues, TypedValues, add_new},
        },
    },
    stored::Row,
    vocabulary::Payload,
};
use lp::{
    Data, LpId, Result, Tick,
    storage::{any_table::AnyTable, store::Store, table::HERE},
};
use std::marker::PhantomData;

/// All that a CLP knows of one type's variables besides their values, which are in its store.
pub struct Column {
    pub(super) state: ColumnState,
    pub(super) effects: Box<dyn AnyEffects>,
    pub(super) values: &'static dyn AnyValues,
    /// Whether proxies of all variables of the type are on their way.
    pub(super) awaits_all: bool,
}

impl Column {
    /// An empty column for the type `V`, which has the number `kind`.
    pub fn new<V: Data>(kind: u16) -> Self {
        Self::of_parts(kind, Box::<PendingEffects<V>>::default(), &TypedValues::<V>(PhantomData))
    }

    fn of_parts(kind: u16, effects: Box<dyn AnyEffects>, values: &'static dyn AnyValues) -> Self {
        Self { state: ColumnState { kind, ..ColumnState::default() }, effects, values, awaits_all: false }
    }

    pub fn empty_like(&self) -> Self {
        Self::of_parts(self.state.kind, self.effects.empty_like(), self.values)
    }

    #[inline]
    pub(super) fn table<'a>(&self, store: &'a Store) -> &'a dyn AnyTable {
        &*store.tables[usize::from(self.state.kind)]
    }

    #[inline]
    pub(super) fn table_mut<'a>(&self, store: &'a mut Store) -> &'a mut dyn AnyTable {
        &mut *store.tables[usize::from(self.state.kind)]
    }

    /// Adds a variable of the initial state.
    pub fn add<V: Data>(&mut self, key: u64, value: V, store: &mut Store) -> Result<(), String> {
        add_new(self.table_mut(store).typed_mut(), &mut self.state, key, value)
    }

    /// Adds variables that come from outside, and returns their keys.
    pub fn add_all(&mut self, rows: Payload, store: &mut Store) -> Result<Vec<u64>> {
        self.values.add_all(self.table_mut(store), &mut self.state, rows)
    }

    /// For a column of attributes: adds that of a variable which has just been added.
    pub fn add_attribute(&mut self, key: u64, store: &mut Store) -> Result<(), String> {
        self.values.add_attribute(store, &mut self.state, key)
    }

    /// Takes in a variable or an effect of a checkpoint.
    pub fn restore(&mut self, row: Row, store: &mut Store) -> Result<(), String> {
        match row {
            Row::Effect { .. } => self.effects.restore(row, &mut self.state),
            _ => self.values.restore(self.table_mut(store), &mut self.state, row),
        }
    }

    /// Has a variable that has just been added move with `lp`, as if that had written it.
    pub fn tie(&mut self, key: u64, lp: LpId, store: &mut Store) {
        let table = self.table_mut(store);
        table.find(key).inspect(|&slot| table.set_owner(slot, HERE, lp));
    }

    #[inline]
    pub fn next_due(&self) -> Tick {
        self.effects.next_due()
    }

    /// Queues the effects that events have issued for this CLP, and holds back the others. Says whether it holds any.
    #[inline]
    pub fn queue_issued(&mut self, due: Tick, store: &mut Store) -> bool {
        self.effects.queue_issued(self.state.kind, due, store)
    }

    /// Applies the effects that are due at `tick`.
    #[inline]
    pub fn apply(&mut self, tick: Tick, store: &mut Store, router: &mut Router) -> Result<()> {
        self.effects.apply(tick, &mut self.state, store, router)
    }

    /// For a column of attributes: queues what follows from those versions of their `source`.
    pub fn follow(&mut self, source: &Self, which: Versions, store: &Store, router: &mut Router) -> Result<()> {
        self.effects.follow(&*source.effects, which, &mut self.state, store, router)
    }

    pub fn prepare_to_run_ahead(&mut self, store: &mut Store) {
        self.effects.queue_rewrites(self.state.kind, store);
    }

    /// Applies the effects of `tick` while running ahead. Says whether that concerns no other CLP.
    pub fn apply_undoably(&mut self, tick: Tick, store: &mut Store, router: &mut Router) -> bool {
        self.effects.apply_undoably(tick, &mut self.state, store, router)
    }

    /// Undoes what was applied and issued from `tick` on, and forgets how to undo the rest.
    pub fn roll_back(&mut self, tick: Tick, store: &mut Store) {
        self.effects.roll_back(tick, &mut self.state, store);
    }
}
