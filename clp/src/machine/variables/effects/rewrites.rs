//! The short way for the usual write, which an LP makes to its own variable for the next tick.

use super::pending::PendingEffects;
use crate::machine::variables::state::ColumnState;
use lp::{
    Data,
    effect::{Due, OwnWrites, Write},
    helpers::Helpers,
    id::NEVER,
    storage::table::Table,
};

impl<V: Data> PendingEffects<V> {
    /// Applies the rewrites of the variables that get nothing else, and adds the rest to the other effects that are `due`.
    /// An error has the slot of a value whose position is impossible.
    pub(super) fn apply_rewrites(
        &mut self,
        rewrites: &mut OwnWrites<V>,
        due: &mut Due<V>,
        state: &mut ColumnState,
        table: &mut Table<V>,
        helpers: Option<&dyn Helpers>,
    ) -> Result<(), (u32, String)> {
        if !state.forecasts.is_empty() {
            each_target(due, table, |slot| state.forecasts.withdraw(slot));
            state.forecasts.settle();
        }
        if due.len() > rewrites.slots.len() {
            spell_out(rewrites, table, &mut due.writes);
        } else if !due.is_empty() {
            let contested = state.marks.fresh();
            each_target(due, table, |slot| state.marks.set(slot, contested));
            let is_contested = |slot: &u32| state.marks.get(*slot) == contested;
            let mut slots = rewrites.slots.iter();
            let mut taken = OwnWrites::default();
            for value in rewrites.values.extract_if(.., |_| slots.next().is_some_and(is_contested)) {
                taken.values.push(value);
            }
            taken.slots = extract_marked(&mut rewrites.slots, contested, state);
            spell_out(&mut taken, table, &mut due.writes);
        }
        table.rewrite(rewrites, helpers)?;
        note_rewritten(&mut rewrites.slots, !table.placements.is_empty(), state);
        self.rewrites_due = NEVER;
        Ok(())
    }
}

/// Shows `visit` the slot of each effect of `due` whose variable exists.
#[inline]
pub fn each_target<V: Data>(due: &Due<V>, table: &Table<V>, mut visit: impl FnMut(u32)) {
    let mut find = |key, guess| _ = table.find_near(key, guess).map(&mut visit);
    due.writes.iter().for_each(|write| find(write.key, write.slot));
    due.others.iter().for_each(|effect| find(effect.key, effect.slot));
}

fn extract_marked(slots: &mut Vec<u32>, mark: u32, state: &ColumnState) -> Vec<u32> {
    slots.extract_if(.., |slot| state.marks.get(*slot) == mark).collect()
}

/// Notes the changes of `slots`, and empties that list.
fn note_rewritten(slots: &mut Vec<u32>, is_placed: bool, ColumnState { changes, readers, .. }: &mut ColumnState) {
    changes.touch_all(slots);
    if is_placed {
        changes.list_all(slots);
    } else if !readers.by_id.is_empty() {
        slots.iter().filter(|&&slot| readers.by_id.has(slot)).for_each(|&slot| changes.list(slot));
    }
    slots.clear();
}

/// Turns all `rewrites` into plain `writes`.
pub fn spell_out<V: Data>(rewrites: &mut OwnWrites<V>, table: &Table<V>, writes: &mut Vec<Write<V>>) {
    writes.reserve(rewrites.slots.len());
    for (&slot, value) in rewrites.slots.iter().zip(rewrites.values.drain(..)) {
        writes.push(Write { key: table.key(slot), writer: table.writer(slot), slot, value });
    }
    rewrites.slots.clear();
}
