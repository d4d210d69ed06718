//! Applying effects while running ahead, and undoing that.

use super::{
    column::{Applied, Column, table_mut},
    tiling::Tiling,
};
use crate::machine::routing::router::Router;
use lp::{
    Data, Tick,
    effect::{Action, Due},
    encoding::footprint,
    storage::{store::Store, table::Table},
};

impl<V: Data> Column<V> {
    /// Applies the effects due at `tick` in a way that can be undone, and says whether no other CLP needs to know. If
    /// not, or if something failed, the caller must roll this tick back.
    pub(super) fn apply_privately(&mut self, tick: Tick, store: &mut Store, router: &mut Router) -> bool {
        if self.queue.first() != tick {
            return true;
        }
        if store.schema.variables[usize::from(self.kind)].has_attributes {
            return false;
        }
        let mut due = Due::default();
        self.queue.take(tick, &mut due);
        let table = table_mut::<V>(store);
        let writes = due.writes.iter().map(|write| (write.key, write.slot));
        let named = writes.chain(due.others.iter().map(|effect| (effect.key, effect.slot)));
        let mut slots: Vec<u32> = named.filter_map(|(key, guess)| table.find_near(key, guess)).collect();
        self.sorter.sort_set(&mut slots, table.occupancy().1);
        let changes_keys = due.others.iter().any(|effect| matches!(effect.action, Action::Create(_) | Action::Remove));
        if changes_keys || slots.iter().any(|&slot| self.readers(slot).next().is_some()) {
            self.queue.put_back(tick, due);
            return false;
        }
        let kept = slots.iter().map(|&slot| table.value(slot)).chain(due.writes.iter().map(|write| &write.value));
        router.tally.bytes_kept += kept.map(footprint).sum::<u64>();
        let before = slots.iter().map(|&slot| (slot, table.value(slot).clone(), table.writer(slot)));
        self.history.push(Applied { tick, due: due.clone(), before: before.collect() });
        let first_change = self.changed.len();
        let is_applied = self.apply_taken(tick, due, store, router).is_ok();
        let (table, changed) = (table_mut::<V>(store), &self.changed[first_change..]);
        let is_private =
            |(at, tiling): (usize, &Tiling)| changed.iter().all(|&slot| tiling.is_private(slot, table.spot(at, slot)));
        is_applied && self.tilings.iter().enumerate().all(is_private)
    }

    /// Undoes what was applied from `first_void` on, and forgets how to undo the rest.
    pub(super) fn undo(&mut self, first_void: Tick, table: &mut Table<V>) {
        for Applied { tick, due, before } in
            self.history.drain(..).rev().take_while(|applied| applied.tick >= first_void)
        {
            for (slot, value, writer) in before {
                *table.value_mut(slot) = value;
                table.set_writer(slot, writer);
                self.sums.get_mut().touch(slot);
                // The old value had a position, or none, before.
                let _ = table.relocate(slot);
            }
            self.queue.put_back(tick, due);
        }
    }
}
