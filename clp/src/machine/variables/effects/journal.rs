//! Listing the effects of a wide window ahead, for its [`Journal`], and taking in those that other owners have listed.

use super::{
    apply::order_turns,
    pending::{JournalledVariable, PendingEffects, ProxyEffect},
    replay::replay_all,
};
use crate::{
    machine::variables::{readers::Journal, state::ColumnState},
    vocabulary::{ClpId, Payload},
};
use lp::{
    Data, LpId, Result, Tick,
    effect::{Action, Effect},
    rules::guarded,
    slots::NONE,
    space::Spot,
    storage::{any_table::AnyTable, table::Table},
};

pub trait JournalEffects {
    /// Opens a journal of the effects that are due before `end`, if there are any, and tells it to those who need it.
    fn open_journal(&mut self, end: Tick, seed: u64, state: &mut ColumnState, table: &dyn AnyTable);
    fn close_journal(&mut self);
    /// The values at the window's start of some of its `entries`.
    fn starts_of(&self, entries: &[u32]) -> Payload;
    /// Their effects.
    fn effects_of(&self, entries: &[u32]) -> Payload;
    /// Takes the `effects` that `owner` has told. Those that were due by `now` are replayed at once.
    fn take_replays(
        &mut self,
        owner: ClpId,
        effects: Payload,
        now: Tick,
        state: &mut ColumnState,
        table: &mut dyn AnyTable,
    ) -> Result<()>;
}

/// An effect's place in the journal. `at` is where it is in a list of copies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Listed {
    key: u64,
    due: Tick,
    at: u32,
}

fn sort(order: &mut [Listed]) {
    order.sort_unstable();
}

impl<V: Data> JournalEffects for PendingEffects<V> {
    fn open_journal(&mut self, end: Tick, seed: u64, state: &mut ColumnState, table: &dyn AnyTable) {
        let table = table.typed::<V>();
        let mut effects = Vec::new();
        let mut order = Vec::new();
        self.queue.each_before(end, &mut |due, effect| {
            order.push(Listed { key: effect.key, due, at: effects.len() as u32 });
            effects.push(effect);
        });
        if effects.is_empty() {
            return;
        }
        sort(&mut order);
        let mut journal = Journal::new(table.placements.len());
        let mut turns = Vec::new();
        for same in order.chunk_by(|a, b| a.key == b.key) {
            let key = same[0].key;
            let first = self.journal_effects.len();
            let slot = table.find_near(key, effects[same[0].at as usize].slot).filter(|&slot| table.is_own(slot));
            for together in same.chunk_by(|a, b| a.due == b.due) {
                let due = together[0].due;
                order_turns((seed, due), &table.rules, &effects, together.iter().map(|listed| listed.at), &mut turns);
                for &(_, at) in &turns {
                    self.journal_effects
                        .push((due, std::mem::replace(&mut effects[at as usize].action, Action::Remove)));
                }
            }
            let start = slot.map(|slot| table.value(slot).clone());
            let variable = JournalledVariable { key, start, effects: first..self.journal_effects.len() };
            journal.add(key, slot, variable.effects.len(), &state.readers, &mut state.outbox);
            if !table.placements.is_empty() {
                let mut visit = |at, spot| journal.add_visit(at, spot, &mut state.readers, &mut state.outbox);
                self.each_spot(&variable, slot, table, &mut visit);
            }
            self.journalled.push(variable);
        }
        state.journal = Some(journal);
    }

    fn close_journal(&mut self) {
        self.journalled = Vec::new();
        self.journal_effects = Vec::new();
    }

    fn starts_of(&self, entries: &[u32]) -> Payload {
        let mut rows = Vec::with_capacity(entries.len());
        for &entry in entries {
            if let JournalledVariable { key, start: Some(start), .. } = &self.journalled[entry as usize] {
                rows.push((*key, start.clone()));
            }
        }
        Payload::rows(rows)
    }

    fn effects_of(&self, entries: &[u32]) -> Payload {
        let mut effects = Vec::with_capacity(entries.len());
        for &entry in entries {
            let variable = &self.journalled[entry as usize];
            for (due, action) in &self.journal_effects[variable.effects.clone()] {
                // They are in their order already, so their writers do not matter. The lowest id takes the fewest bytes.
                effects.push((
                    *due,
                    Effect { key: variable.key, writer: LpId::new(0), slot: NONE, action: action.clone() },
                ));
            }
        }
        Payload::effects(effects)
    }

    fn take_replays(
        &mut self,
        owner: ClpId,
        effects: Payload,
        now: Tick,
        state: &mut ColumnState,
        table: &mut dyn AnyTable,
    ) -> Result<()> {
        for (due, Effect { key, action, .. }) in effects.open_effects::<V>()? {
            let replay = (due, ProxyEffect { key, owner, action });
            if due <= now { self.replaying.push(replay) } else { self.replays.push(replay) }
        }
        replay_all(&mut self.replaying, state, table.typed_mut());
        Ok(())
    }
}

impl<V: Data> PendingEffects<V> {
    /// Shows each tick at which anything happens to a variable, with its value then.
    pub(super) fn play(
        &self,
        variable: &JournalledVariable<V>,
        table: &Table<V>,
        show: &mut dyn FnMut(Tick, Option<&V>),
    ) {
        let mut value = variable.start.clone();
        for together in self.journal_effects[variable.effects.clone()].chunk_by(|a, b| a.0 == b.0) {
            let mut is_claimed = false;
            for (_, action) in together {
                match (action.clone(), &mut value) {
                    (Action::Create(born), None) => value = Some(born),
                    (Action::Remove, _) => value = None,
                    // A failure is met again when the effect is due, and ends the run there.
                    (action, Some(value)) => drop(table.rules.apply(action, value, &mut is_claimed)),
                    (_, None) => {}
                }
            }
            show(together[0].0, value.as_ref());
        }
    }

    /// Shows `visit` each placement and spot that a variable will be at, from its `slot` on.
    fn each_spot(
        &self,
        variable: &JournalledVariable<V>,
        slot: Option<u32>,
        table: &Table<V>,
        visit: &mut dyn FnMut(usize, Spot),
    ) {
        if let Some(slot) = slot {
            (0..table.placements.len()).for_each(|at| visit(at, table.spot(at, slot)));
        }
        self.play(variable, table, &mut |_, value| {
            let Some(value) = value else { return };
            let _ = guarded("", || {
                for (at, point) in table.embed(value).enumerate() {
                    visit(at, Spot { point: point?, bands: table.locators[at].bands(value) });
                }
                Ok(())
            });
        });
    }
}
