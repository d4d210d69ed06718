//! Effects on their way to the CLPs that own their variables.

use super::column::Column;
use crate::{
    machine::routing::router::Router,
    vocabulary::{ByClp, ClpId, Lookup, Packet, Payload},
};
use lp::{
    Data, Tick,
    effect::{Action, Effect},
    storage::table::{HERE, Table},
};

impl<V: Data> Column<V> {
    /// Takes effects one step nearer to their variables. Those on variables that are gone are queued all the same,
    /// because a claimant must hear that it lost.
    fn forward(&mut self, lookup: Lookup, effects: Vec<(Tick, Effect<V>)>, router: &mut Router) {
        let kind = self.kind;
        let wrap = |lookup, effects: Vec<_>| Packet::Effects { kind, lookup, effects: Payload::new(effects) };
        let here = router.forward((kind, lookup), effects, |(_, effect)| effect.key, wrap);
        self.queue.extend(here);
    }

    pub(super) fn take_effects(
        &mut self,
        mut lookup: Lookup,
        mut effects: Vec<(Tick, Effect<V>)>,
        table: &Table<V>,
        router: &mut Router,
    ) {
        if let Lookup::Remembered(sender) = lookup {
            let is_own = |key| table.find(key).is_some_and(|slot| table.owner(slot) == HERE);
            let stale = effects.extract_if(.., |(_, effect)| !is_own(effect.key)).collect();
            self.queue.extend(std::mem::replace(&mut effects, stale));
            lookup = Lookup::Directory(Some(sender));
        }
        self.forward(lookup, effects, router);
    }

    pub(super) fn redirect_effects(&mut self, home: &dyn Fn(u64) -> Option<ClpId>, router: &mut Router) {
        let mut by_home = ByClp::<Vec<_>>::default();
        for (due, effect) in self.queue.extract(|key| home(key).is_some_and(|home| home != router.me)) {
            by_home.to(home(effect.key).unwrap_or(router.me)).push((due, effect));
        }
        for (home, effects) in by_home {
            let effects = Payload::new(effects);
            router.send(home, Packet::Effects { kind: self.kind, lookup: Lookup::Owner, effects });
        }
    }

    pub(super) fn send_effects(&mut self, table: &Table<V>, router: &mut Router) {
        let (mut by_owner, mut unknown, mut born) = (ByClp::<Vec<_>>::default(), Vec::new(), Vec::new());
        for (due, effect) in self.held.drain(..) {
            if matches!(effect.action, Action::Create(_)) {
                self.unborn.insert(effect.key);
                born.push(effect.key);
            }
            let owner = table.find_near(effect.key, effect.slot).map(|slot| table.owner(slot));
            match owner.or_else(|| self.unborn.contains(&effect.key).then_some(HERE)) {
                Some(owner) => by_owner.to(owner).push((due, effect)),
                None => unknown.push((due, effect)),
            }
        }
        router.register(self.kind, true, born);
        router.tally.effects_sent += unknown.len() as u64;
        self.forward(Lookup::Sender, unknown, router);
        for (owner, effects) in by_owner {
            if owner == HERE {
                self.queue.extend(effects);
            } else {
                router.tally.effects_sent += effects.len() as u64;
                router.note_sent(owner, effects.len());
                router.send(
                    owner,
                    Packet::Effects { kind: self.kind, lookup: Lookup::Owner, effects: Payload::new(effects) },
                );
            }
        }
    }
}
