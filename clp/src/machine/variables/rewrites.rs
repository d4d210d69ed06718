//! The short way for the usual write, which an LP makes to its own variable for the next tick.

use super::column::Column;
use lp::{
    Data,
    effect::{Due, Rewrites, Write},
    helpers::Helpers,
    id::NEVER,
    slots::NONE,
    storage::table::Table,
};

impl<V: Data> Column<V> {
    /// Applies the rewrites of the variables that get nothing else, and adds the rest to the other effects that are `due`.
    /// An error has the slot of a value whose position is impossible.
    pub(super) fn apply_rewrites(
        &mut self,
        rewrites: &mut Rewrites<V>,
        due: &mut Due<V>,
        table: &mut Table<V>,
        helpers: Option<&dyn Helpers>,
    ) -> Result<(), (u32, String)> {
        if due.len() > rewrites.slots.len() {
            due.writes.extend(in_full(rewrites, table));
        } else if !due.is_empty() {
            let contested = self.next_round();
            let named = due.writes.iter().map(|write| (write.key, write.slot));
            let named = named.chain(due.others.iter().map(|effect| (effect.key, effect.slot)));
            for slot in named.filter_map(|(key, guess)| table.find_near(key, guess)) {
                self.records[slot as usize].round = contested;
            }
            let is_contested = |slot: &u32| self.records[*slot as usize].round == contested;
            let mut slots = rewrites.slots.iter();
            let values = rewrites.values.extract_if(.., |_| slots.next().is_some_and(is_contested)).collect();
            let slots = rewrites.slots.extract_if(.., |slot| is_contested(slot)).collect();
            due.writes.extend(in_full(&mut Rewrites { slots, values }, table));
        }
        table.rewrite(rewrites, helpers)?;
        let slots = &mut rewrites.slots;
        self.sums.get_mut().touch_all(slots);
        if !table.placements.is_empty() {
            // The two lists are never long at the same time, so one piece of memory does for both.
            if self.changed.is_empty() { std::mem::swap(&mut self.changed, slots) } else { self.changed.append(slots) }
        } else if !self.id_readers.is_empty() {
            self.changed.extend(slots.iter().filter(|&&slot| self.records[slot as usize].readers != NONE));
        }
        slots.clear();
        self.rewrites_due = NEVER;
        Ok(())
    }

    /// Forgets what has changed, and hands the list's memory back.
    pub(super) fn clear_changes(&mut self, Rewrites { slots, .. }: &mut Rewrites<V>) {
        self.changed.clear();
        if slots.is_empty() && slots.capacity() < self.changed.capacity() {
            std::mem::swap(&mut self.changed, slots);
        }
    }

    /// Queues the rewrites as plain writes, which can be undone.
    pub(super) fn queue_rewrites(&mut self, rewrites: &mut Rewrites<V>, table: &Table<V>) {
        let writes = in_full(rewrites, table).collect();
        if self.rewrites_due != NEVER {
            self.queue.put_first(std::mem::replace(&mut self.rewrites_due, NEVER), writes);
        }
    }
}

fn in_full<V: Data>(rewrites: &mut Rewrites<V>, table: &Table<V>) -> impl Iterator<Item = Write<V>> {
    let write = |(slot, value)| Write { key: table.key(slot), writer: table.writer(slot), slot, value };
    rewrites.slots.drain(..).zip(rewrites.values.drain(..)).map(write)
}
