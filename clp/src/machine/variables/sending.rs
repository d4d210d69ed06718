//! Effects on their way to the CLPs that own their variables.

use super::column::Column;
use crate::{
    machine::router::Router,
    vocabulary::{ByClp, Lookup, Packet, Payload},
};
use lp::{
    Data, Tick,
    effect::{Action, Effect},
    table::{HERE, Table},
};

impl<V: Data> Column<V> {
    /// Takes effects one step nearer to their variables. Those on variables that are gone are queued all the same,
    /// because a claimant must hear that it lost.
    pub(super) fn forward(&mut self, lookup: Lookup, due: Tick, effects: Vec<Effect<V>>, router: &mut Router) {
        let kind = self.kind;
        let wrap =
            |lookup, effects| Packet::Effects { kind, lookup, due, effects: Payload::new::<Vec<Effect<V>>>(effects) };
        let here = router.forward((kind, lookup), effects, |effect| effect.key, wrap);
        self.enqueue(due, here);
    }

    pub(super) fn send_effects(&mut self, due: Tick, effects: Vec<Effect<V>>, table: &Table<V>, router: &mut Router) {
        let (mut by_owner, mut unknown, mut born) = (ByClp::<Vec<Effect<V>>>::default(), Vec::new(), Vec::new());
        for effect in effects {
            if matches!(effect.action, Action::Create(_)) {
                self.unborn.insert(effect.key);
                born.push(effect.key);
            }
            let owner = table.find_near(effect.key, effect.slot).map(|slot| table.owner(slot));
            match owner.or_else(|| self.unborn.contains(&effect.key).then_some(HERE)) {
                Some(owner) => by_owner.to(owner).push(effect),
                None => unknown.push(effect),
            }
        }
        router.register(self.kind, true, born);
        router.tally.effects_sent += unknown.len() as u64;
        self.forward(Lookup::Sender, due, unknown, router);
        for (owner, effects) in by_owner {
            if owner == HERE {
                self.enqueue(due, effects);
            } else {
                router.tally.effects_sent += effects.len() as u64;
                router.send(
                    owner,
                    Packet::Effects { kind: self.kind, lookup: Lookup::Owner, due, effects: Payload::new(effects) },
                );
            }
        }
    }
}
