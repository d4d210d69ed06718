//! Copying values out of a table and into it, and hashing them: what a column needs their type for, apart from effects.

use super::{
    changes::ColumnChanges,
    readers::{Confirmed, LargeValues},
    state::ColumnState,
};
use crate::{
    machine::checkpoint_rows::{Saving, opened},
    stored::{
        Row,
        format1::{Measure, measure},
    },
    vocabulary::{ClpId, Payload, variable_hash},
};
use lp::{
    Data, Error, LpId, Result,
    encoding::{Packed, content_hash, footprint},
    figures::totals::{self, Partial},
    helpers::Helpers,
    id::type_name,
    slots::NONE,
    storage::{
        any_table::AnyTable,
        store::Store,
        table::{HERE, NO_WRITER, Table},
    },
};
use std::{any::Any, marker::PhantomData};

/// What is known of a type's values without a look at any.
#[derive(Clone, Copy)]
pub struct ValueType {
    pub size: usize,
    pub may_be_large: bool,
    /// Finds the length of one in a checkpoint of format 1.
    pub measure: Measure,
}

/// Reads the values of a table of one type.
pub trait ReadValues {
    fn value_type(&self) -> ValueType;
    /// The keys and the values in `slots`.
    fn copies(&self, table: &dyn AnyTable, slots: &[u32]) -> Payload;
    fn footprint(&self, table: &dyn AnyTable, slot: u32) -> u64;
    fn content_hash(&self, table: &dyn AnyTable, slot: u32) -> u64;
    fn digest(&self, table: &dyn AnyTable, changes: &ColumnChanges) -> u64;
    fn total(&self, table: &dyn AnyTable, measure: &totals::Measure, helpers: Option<&dyn Helpers>) -> Partial;
    fn save(&self, table: &dyn AnyTable, kind: u16, saving: &mut Saving) -> Result<()>;
}

/// Puts values into a table of one type.
pub trait WriteValues {
    /// Adds variables that come from outside, and returns their keys.
    fn add_all(&self, table: &mut dyn AnyTable, state: &mut ColumnState, rows: Payload) -> Result<Vec<u64>>;
    /// Adds the attribute of a variable that has just been added.
    fn add_attribute(&self, store: &mut Store, state: &mut ColumnState, key: u64) -> Result<(), String>;
    /// Adds a variable of a checkpoint.
    fn restore(&self, table: &mut dyn AnyTable, state: &mut ColumnState, row: Row) -> Result<(), String>;
    /// Takes over variables from another CLP, and returns their slots.
    fn take_over(
        &self,
        table: &mut dyn AnyTable,
        state: &mut ColumnState,
        rows: Payload,
        writers: &[LpId],
    ) -> Result<Vec<u32>>;
    /// Drops the proxies of `dropped`, and starts or refreshes those of `rows`, or of `only` some of them.
    fn take_proxies(
        &self,
        table: &mut dyn AnyTable,
        state: &mut ColumnState,
        owner: ClpId,
        rows: Payload,
        only: Option<&Confirmed>,
        dropped: &[u64],
    ) -> Result<()>;
    /// Applies to proxies the updates that their owner has passed on.
    fn update_proxies(&self, table: &mut dyn AnyTable, updates: &[(u64, Packed)]);
}

pub trait AnyValues: ReadValues + WriteValues + Send + Sync {}

pub struct TypedValues<V>(pub PhantomData<V>);

impl<V: Data> AnyValues for TypedValues<V> {}

impl<V: Data> ReadValues for TypedValues<V> {
    fn value_type(&self) -> ValueType {
        ValueType { size: size_of::<V>(), may_be_large: LargeValues::may_have::<V>(), measure: measure::<V> }
    }

    fn copies(&self, table: &dyn AnyTable, slots: &[u32]) -> Payload {
        let table = table.typed::<V>();
        Payload::rows(slots.iter().map(|&slot| (table.key(slot), table.value(slot).clone())).collect())
    }

    fn footprint(&self, table: &dyn AnyTable, slot: u32) -> u64 {
        footprint(table.typed::<V>().value(slot))
    }

    fn content_hash(&self, table: &dyn AnyTable, slot: u32) -> u64 {
        content_hash(0, table.typed::<V>().value(slot))
    }

    fn digest(&self, table: &dyn AnyTable, changes: &ColumnChanges) -> u64 {
        let table = table.typed::<V>();
        let term = |slot| if table.is_own(slot) { variable_hash(table.key(slot), table.value(slot)) } else { 0 };
        changes.digest(table.occupancy().1, &term)
    }

    fn total(&self, table: &dyn AnyTable, measure: &totals::Measure, helpers: Option<&dyn Helpers>) -> Partial {
        let table = table.typed::<V>();
        let at = |slot| table.is_own(slot).then(|| (table.key(slot), table.value(slot) as &dyn Any));
        measure.take(table.occupancy().1, helpers, &at)
    }

    fn save(&self, table: &dyn AnyTable, kind: u16, saving: &mut Saving) -> Result<()> {
        let table = table.typed::<V>();
        let encode = saving.encoder::<V>();
        for slot in 0..table.slot_count() {
            if table.is_own(slot) {
                let value = encode(table.value(slot))?;
                saving.write(Row::Variable { kind, key: table.key(slot), writer: table.writer(slot).key(), value })?;
            }
        }
        Ok(())
    }
}

/// Adds a variable that no LP has written.
pub fn add_new<V: Data>(table: &mut Table<V>, state: &mut ColumnState, key: u64, value: V) -> Result<(), String> {
    if table.find(key).is_some() {
        return Err("its key is taken".into());
    }
    state.add(table, key, value, NO_WRITER).map(drop)
}

impl<V: Data> WriteValues for TypedValues<V> {
    fn add_all(&self, table: &mut dyn AnyTable, state: &mut ColumnState, rows: Payload) -> Result<Vec<u64>> {
        let mut keys = Vec::new();
        for (key, value) in rows.open_rows::<V>()? {
            add_new(table.typed_mut(), state, key, value).map_err(Error::input)?;
            keys.push(key);
        }
        Ok(keys)
    }

    fn add_attribute(&self, store: &mut Store, state: &mut ColumnState, key: u64) -> Result<(), String> {
        let kind = usize::from(state.kind);
        let Some(rule) = &store.tables[kind].typed::<V>().source else { return Ok(()) };
        let Some(whole) = store.tables[usize::from(rule.kind)].any_value(key) else { return Ok(()) };
        let part = rule.part_of(whole)?;
        add_new(store.tables[kind].typed_mut(), state, key, part)
    }

    fn restore(&self, table: &mut dyn AnyTable, state: &mut ColumnState, row: Row) -> Result<(), String> {
        let Row::Variable { key, writer, value, .. } = row else { return Ok(()) };
        state.add(table.typed_mut::<V>(), key, opened(value)?, LpId::new(writer)).map(drop)
    }

    fn take_over(
        &self,
        table: &mut dyn AnyTable,
        state: &mut ColumnState,
        rows: Payload,
        writers: &[LpId],
    ) -> Result<Vec<u32>> {
        let table = table.typed_mut::<V>();
        let (used, slots) = table.occupancy();
        let new_slots = writers.len().saturating_sub(slots - used);
        table.reserve(new_slots);
        state.marks.reserve(new_slots);
        let mut slots = Vec::with_capacity(writers.len());
        for ((key, value), &writer) in rows.open_rows::<V>()?.into_iter().zip(writers) {
            if let Some(slot) = table.find(key) {
                // A proxy is fresh between windows, so it only changes its role.
                table.set_owner(slot, HERE, writer);
                state.marks.clear(slot);
                state.changes.touch(slot);
                slots.push(slot);
            } else {
                let blame = |flaw| Error::input(format_args!("the {} variable {key}: {flaw}", type_name::<V>()));
                slots.push(state.add(table, key, value, writer).map_err(blame)?);
            }
        }
        Ok(slots)
    }

    fn take_proxies(
        &self,
        table: &mut dyn AnyTable,
        state: &mut ColumnState,
        owner: ClpId,
        rows: Payload,
        only: Option<&Confirmed>,
        dropped: &[u64],
    ) -> Result<()> {
        let table = table.typed_mut::<V>();
        let mut rows = rows.open_rows::<V>()?;
        if let Some(confirmed) = only {
            let mut places = 0..;
            rows.retain(|_| places.next().is_some_and(|at| confirmed.contains(at)));
        }
        table.placements.iter_mut().for_each(|placement| placement.index.expect(rows.len()));
        for &key in dropped {
            if let Some(slot) = table.find(key) {
                table.remove(slot);
            }
        }
        // A steady owner sends the same variables in the same order, so their slots need no search.
        let mut last = NONE;
        for (key, value) in rows {
            let next = state.marks.get(last);
            // One may have dropped out of the order.
            let guess = if table.is_at(key, next) { next } else { state.marks.get(next) };
            let slot = match table.find_near(key, guess) {
                Some(slot) => {
                    *table.value_mut(slot) = value;
                    slot
                }
                None => state.insert(table, key, value, owner, NO_WRITER),
            };
            // The owner has checked the position.
            let _ = table.relocate(slot);
            state.marks.set(last, slot);
            last = slot;
        }
        Ok(())
    }

    fn update_proxies(&self, table: &mut dyn AnyTable, updates: &[(u64, Packed)]) {
        let table = table.typed_mut::<V>();
        for (key, update) in updates {
            // What fails here has failed at the owner too, which reports it.
            let _ = table.find(*key).map(|slot| table.update(slot, update));
        }
    }
}
