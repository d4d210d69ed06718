//! The effects that wait at their variables' owner for their ticks.

use crate::machine::collections::calendar::Calendar;
use lp::{
    Tick,
    effect::{Action, Due, Effect, Write},
    id::NEVER,
};
use std::collections::BTreeMap;

/// So many effects of one tick are worth lists of their own.
const MANY: usize = 16;

/// One LP's effects on one variable must be added together.
pub(super) struct EffectQueue<V> {
    many: BTreeMap<Tick, Due<V>>,
    few: Calendar<(Tick, Effect<V>)>,
    taken: Vec<(Tick, Effect<V>)>,
}

impl<V> Default for EffectQueue<V> {
    fn default() -> Self {
        Self { many: BTreeMap::new(), few: Calendar::default(), taken: Vec::new() }
    }
}

impl<V: Clone> EffectQueue<V> {
    #[inline]
    pub fn first(&self) -> Tick {
        self.many.first_key_value().map_or(NEVER, |(&due, _)| due).min(self.few.first())
    }

    pub fn is_empty(&self) -> bool {
        self.many.is_empty() && self.few.len() == 0
    }

    /// The slot that one of the first effects is for, where they come one by one.
    #[inline]
    pub fn next_slot(&self) -> Option<u32> {
        self.few.peek().map(|(_, effect)| effect.slot)
    }

    /// Moves all of `effects` here.
    #[inline]
    pub fn append(&mut self, due: Tick, effects: &mut Due<V>) {
        if effects.len() >= MANY {
            return self.many.entry(due).or_default().append(effects);
        }
        effects.writes.drain(..).for_each(|write| self.few.push((due, write.into())));
        effects.others.drain(..).for_each(|effect| self.few.push((due, effect)));
    }

    /// Adds effects that come from another CLP, in the order in which they were issued.
    pub fn extend(&mut self, effects: Vec<(Tick, Effect<V>)>) {
        let (mut effects, mut together) = (effects.into_iter().peekable(), Due::default());
        while let Some((due, effect)) = effects.next() {
            together.push(effect);
            if effects.peek().is_none_or(|next| next.0 != due) {
                self.append(due, &mut together);
            }
        }
    }

    /// Adds an effect whose LP's others may not lie beside it.
    pub fn push(&mut self, due: Tick, effect: Effect<V>) {
        self.few.push((due, effect));
    }

    /// Fills the empty `due` with the effects of `tick`. None may be due earlier.
    #[inline]
    pub fn take(&mut self, tick: Tick, due: &mut Due<V>) {
        if let Some(entry) = self.many.first_entry().filter(|entry| *entry.key() == tick) {
            *due = entry.remove();
        }
        self.few.take(tick, &mut self.taken);
        let are_plain = self.taken.iter().all(|(_, effect)| matches!(effect.action, Action::Write(_)));
        for (_, effect) in self.taken.drain(..) {
            if are_plain { due.push_write(effect) } else { due.others.push(effect) }
        }
    }

    /// Adds plain writes that come before all other effects of their LPs on their variables.
    pub fn put_first(&mut self, due: Tick, writes: Vec<Write<V>>) {
        self.many.entry(due).or_default().writes.extend(writes);
    }

    /// Puts back what was taken.
    pub fn put_back(&mut self, tick: Tick, due: Due<V>) {
        self.many.insert(tick, due);
    }

    /// A copy of each effect that is due before `end`, with its tick. One LP's are in their order.
    pub fn copies(&self, end: Tick) -> impl Iterator<Item = (Tick, Effect<V>)> {
        let many = self.many.range(..end).flat_map(|(&due, effects)| effects.copies().map(move |effect| (due, effect)));
        many.chain(self.few.iter().filter(move |effect| effect.0 < end).cloned())
    }

    /// Removes the effects whose keys pass `leaves`, and returns them. One LP's are in their order.
    pub fn extract(&mut self, leaves: impl Fn(u64) -> bool) -> Vec<(Tick, Effect<V>)> {
        let mut taken = Vec::new();
        self.many.retain(|&due, effects| {
            let writes = effects.writes.extract_if(.., |write| leaves(write.key)).map(Effect::from);
            let others = effects.others.extract_if(.., |effect| leaves(effect.key));
            taken.extend(writes.chain(others).map(|effect| (due, effect)));
            !effects.is_empty()
        });
        self.few.extract(|(_, effect)| leaves(effect.key), &mut taken);
        taken
    }

    /// Drops the effects that are due from `tick` on.
    pub fn truncate(&mut self, tick: Tick) {
        self.many.split_off(&tick);
        self.few.truncate(tick);
    }
}
