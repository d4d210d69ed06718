//! Effects on their way from events to the queues of the CLPs that own their variables.

use super::pending::PendingEffects;
use crate::{
    machine::{routing::router::Router, variables::state::ColumnState},
    vocabulary::{ByClp, ClpId, Lookup, Packet, Payload},
};
use lp::{
    Data, Result, Tick,
    effect::{Action, Effect, OwnWrites},
    storage::{
        any_table::AnyTable,
        store::Store,
        table::{HERE, Table},
    },
};

pub trait SendEffects {
    /// Queues the effects that events have issued for this CLP, and holds back the others. Says whether it holds any.
    fn queue_issued(&mut self, kind: u16, due: Tick, store: &mut Store) -> bool;
    /// Sends those that are held back, and returns the keys that events have missed.
    fn send_held(&mut self, state: &mut ColumnState, store: &mut Store, router: &mut Router) -> Vec<u64>;
    /// Sends forecasts of the rewrites so far.
    fn send_forecasts(&self, state: &mut ColumnState, store: &mut Store, router: &mut Router);
    /// Takes in `effects` from another CLP, and passes on those that are not for this one.
    fn receive(
        &mut self,
        kind: u16,
        lookup: Lookup,
        effects: Payload,
        table: &dyn AnyTable,
        router: &mut Router,
    ) -> Result<()>;

    fn has_queued(&self) -> bool;
    /// Takes those out of the queue whose variables have a new `home`.
    fn extract(&mut self, home: &dyn Fn(u64) -> Option<ClpId>) -> Vec<(ClpId, Payload)>;
    /// Queues what another CLP has extracted, and adds the keys of births to `born`.
    fn take_over(&mut self, effects: Payload, state: &mut ColumnState, born: &mut Vec<u64>) -> Result<()>;
    /// Gives back the memory of the lists that events fill.
    fn free_issued(&self, kind: u16, store: &mut Store);
}

impl<V: Data> SendEffects for PendingEffects<V> {
    fn queue_issued(&mut self, kind: u16, due: Tick, store: &mut Store) -> bool {
        let mut issued = store.scratch().issued::<V>(kind).borrow_mut();
        if !issued.used.is_empty() {
            drop(issued);
            let table;
            (table, issued) = store.table_and_issued::<V>(kind);
            issued.used.drain(..).for_each(|slot| table.mark_used(slot));
        }
        if !issued.rewrites.slots.is_empty() {
            self.rewrites_due = due;
        }
        if !issued.own.is_empty() {
            self.queue.append(due, &mut issued.own);
        }
        if !issued.other.is_empty() {
            self.held.extend(issued.other.drain(..).map(|effect| (due, effect)));
        }
        !self.held.is_empty()
    }

    fn send_held(&mut self, state: &mut ColumnState, store: &mut Store, router: &mut Router) -> Vec<u64> {
        let (table, mut issued) = store.table_and_issued::<V>(state.kind);
        if !self.held.is_empty() {
            self.send_to_owners(state, table, router);
        }
        std::mem::take(&mut issued.missed)
    }

    fn send_forecasts(&self, state: &mut ColumnState, store: &mut Store, router: &mut Router) {
        let (table, issued) = store.table_and_issued::<V>(state.kind);
        let OwnWrites { slots, values } = &issued.rewrites;
        for (reader, places) in state.forecasts.choose(slots, &state.readers, router) {
            let row = |at: u32| (table.key(slots[at as usize]), values[at as usize].clone());
            let values = Payload::rows(places.into_iter().map(row).collect());
            router.send(reader, Packet::Forecast { kind: state.kind, owner: router.me, values });
        }
    }

    fn receive(
        &mut self,
        kind: u16,
        mut lookup: Lookup,
        effects: Payload,
        table: &dyn AnyTable,
        router: &mut Router,
    ) -> Result<()> {
        let mut effects = effects.open_effects::<V>()?;
        if let Lookup::Remembered(sender) = lookup {
            let table = table.typed::<V>();
            let mut stale = Vec::new();
            for effect in
                effects.extract_if(.., |(_, effect)| !table.find(effect.key).is_some_and(|slot| table.is_own(slot)))
            {
                stale.push(effect);
            }
            self.queue.extend(std::mem::replace(&mut effects, stale));
            lookup = Lookup::Directory(Some(sender));
        }
        self.forward(kind, lookup, effects, router);
        Ok(())
    }

    fn has_queued(&self) -> bool {
        !self.queue.is_empty()
    }

    fn extract(&mut self, home: &dyn Fn(u64) -> Option<ClpId>) -> Vec<(ClpId, Payload)> {
        let mut by_home = ByClp::<Vec<_>>::default();
        for (due, effect) in self.queue.extract(&|key| home(key).is_some()) {
            by_home.to(home(effect.key).unwrap_or(HERE)).push((due, effect));
        }
        let mut payloads = Vec::new();
        for (home, effects) in by_home {
            payloads.push((home, Payload::effects(effects)));
        }
        payloads
    }

    fn take_over(&mut self, effects: Payload, state: &mut ColumnState, born: &mut Vec<u64>) -> Result<()> {
        for (due, effect) in effects.open_effects::<V>()? {
            if matches!(effect.action, Action::Create(_)) {
                born.push(effect.key);
            }
            self.queue_one(due, effect, state);
        }
        Ok(())
    }

    fn free_issued(&self, kind: u16, store: &mut Store) {
        store.scratch().issued::<V>(kind).take();
    }
}

impl<V: Data> PendingEffects<V> {
    /// Takes effects one step nearer to their variables. Those on variables that are gone are queued all the same,
    /// because a claimant must hear that it lost.
    fn forward(&mut self, kind: u16, lookup: Lookup, effects: Vec<(Tick, Effect<V>)>, router: &mut Router) {
        let wrap = |lookup, effects| Packet::Effects { kind, lookup, effects: Payload::effects(effects) };
        let here = router.forward((kind, lookup), effects, |(_, effect)| effect.key, wrap);
        self.queue.extend(here);
    }

    fn send_to_owners(&mut self, state: &mut ColumnState, table: &Table<V>, router: &mut Router) {
        let kind = state.kind;
        let mut by_owner = ByClp::<Vec<_>>::default();
        let mut unknown = Vec::new();
        let mut born = Vec::new();
        for (due, effect) in self.held.drain(..) {
            if matches!(effect.action, Action::Create(_)) {
                state.unborn.insert(effect.key);
                born.push(effect.key);
            }
            let owner = table.find_near(effect.key, effect.slot).map(|slot| table.owner(slot));
            match owner.or_else(|| state.unborn.contains(effect.key).then_some(HERE)) {
                Some(owner) => by_owner.to(owner).push((due, effect)),
                None => unknown.push((due, effect)),
            }
        }
        router.register(kind, true, born);
        router.tally.effects_sent += unknown.len() as u64;
        self.forward(kind, Lookup::Sender, unknown, router);
        for (owner, effects) in by_owner {
            if owner == HERE {
                self.queue.extend(effects);
            } else {
                router.tally.effects_sent += effects.len() as u64;
                router.note_sent(owner, effects.len());
                router.send(owner, Packet::Effects { kind, lookup: Lookup::Owner, effects: Payload::effects(effects) });
            }
        }
    }
}
