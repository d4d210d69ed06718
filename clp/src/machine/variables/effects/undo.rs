//! Applying effects while running ahead, and undoing that.

use super::{
    pending::{Applied, PendingEffects},
    rewrites::{each_target, spell_out},
};
use crate::machine::{routing::router::Router, variables::state::ColumnState};
use lp::{
    Data, Tick,
    effect::{Action, Due},
    encoding::footprint,
    id::NEVER,
    storage::store::Store,
};

pub trait UndoEffects {
    /// Before running ahead, queues the rewrites as plain writes, which can be undone.
    fn queue_rewrites(&mut self, kind: u16, store: &mut Store);
    /// Applies the effects due at `tick` in a way that can be undone, and says whether no other CLP needs to know. If
    /// not, or if something failed, the caller must roll this tick back.
    fn apply_undoably(&mut self, tick: Tick, state: &mut ColumnState, store: &mut Store, router: &mut Router) -> bool;
    /// Undoes what was applied and issued from `tick` on, and forgets how to undo the rest.
    fn roll_back(&mut self, tick: Tick, state: &mut ColumnState, store: &mut Store);
}

impl<V: Data> UndoEffects for PendingEffects<V> {
    fn queue_rewrites(&mut self, kind: u16, store: &mut Store) {
        let (table, mut issued) = store.table_and_issued::<V>(kind);
        let mut writes = Vec::new();
        spell_out(&mut issued.rewrites, table, &mut writes);
        if self.rewrites_due != NEVER {
            self.queue.put_first(std::mem::replace(&mut self.rewrites_due, NEVER), writes);
        }
    }

    fn apply_undoably(&mut self, tick: Tick, state: &mut ColumnState, store: &mut Store, router: &mut Router) -> bool {
        let kind = usize::from(state.kind);
        if self.queue.first() != tick {
            return true;
        }
        if store.schema.variables[kind].has_attributes {
            return false;
        }
        let mut due = Due::default();
        self.queue.take(tick, &mut due);
        let table = store.tables[kind].typed::<V>();
        let mut slots = Vec::with_capacity(due.len());
        each_target(&due, table, |slot| slots.push(slot));
        self.sorter.sort_set(&mut slots, table.occupancy().1);
        let changes_keys = due.others.iter().any(|effect| matches!(effect.action, Action::Create(_) | Action::Remove));
        if changes_keys || slots.iter().any(|&slot| state.readers.has_any(slot)) {
            self.queue.put_back(tick, due);
            return false;
        }
        let mut before = Vec::with_capacity(slots.len());
        for slot in slots {
            router.tally.bytes_kept += footprint(table.value(slot));
            before.push((slot, table.value(slot).clone(), table.writer(slot)));
        }
        due.writes.iter().for_each(|write| router.tally.bytes_kept += footprint(&write.value));
        self.history.push(Applied { tick, due: due.clone(), before });
        let first_change = state.changes.listed().len();
        self.apply_taken(tick, due, state, store, router).is_ok()
            && state.readers.are_moves_private(&*store.tables[kind], &state.changes.listed()[first_change..])
    }

    fn roll_back(&mut self, tick: Tick, state: &mut ColumnState, store: &mut Store) {
        let rollback_tick = tick.saturating_add(store.schema.lookahead);
        let (table, mut issued) = store.table_and_issued::<V>(state.kind);
        while let Some(applied) = self.history.pop_if(|applied| applied.tick >= tick) {
            for (slot, value, writer) in applied.before {
                *table.value_mut(slot) = value;
                table.set_writer(slot, writer);
                state.changes.touch(slot);
                // The old value had a position, or none, before.
                let _ = table.relocate_rarely(slot);
            }
            self.queue.put_back(applied.tick, applied.due);
        }
        self.history.clear();
        issued.missed.clear();
        self.queue.truncate(rollback_tick);
        self.held.retain(|(due, _)| *due < rollback_tick);
    }
}
