//! The effects that wait at their variables' owner for their ticks.

use crate::machine::collections::{calendar::Calendar, tick_index::TickIndex};
use lp::{
    Tick,
    effect::{Action, Due, Effect, Write},
    id::NEVER,
};

/// So many effects of one tick are worth lists of their own.
const MANY: usize = 16;

/// One LP's effects on one variable must be added together.
pub struct EffectQueue<V> {
    /// The ticks that have many, and their lists.
    ticks: TickIndex,
    many: Vec<Due<V>>,
    few: Calendar<(Tick, Effect<V>)>,
    taken: Vec<(Tick, Effect<V>)>,
}

impl<V> Default for EffectQueue<V> {
    fn default() -> Self {
        Self { ticks: TickIndex::default(), many: Vec::new(), few: Calendar::default(), taken: Vec::new() }
    }
}

impl<V: Clone> EffectQueue<V> {
    #[inline]
    pub fn first(&self) -> Tick {
        self.ticks.first().min(self.few.first())
    }

    pub fn is_empty(&self) -> bool {
        self.ticks.is_empty() && self.few.len() == 0
    }

    /// The slot that one of the first effects is for, where they come one by one.
    #[inline]
    pub fn next_slot(&self) -> Option<u32> {
        self.few.peek().map(|(_, effect)| effect.slot)
    }

    fn lists_of(&mut self, due: Tick) -> &mut Due<V> {
        let place = self.ticks.place_of(due);
        if place == self.many.len() {
            self.many.push(Due::default());
        }
        &mut self.many[place]
    }

    /// Moves all of `effects` here.
    #[inline]
    pub fn append(&mut self, due: Tick, effects: &mut Due<V>) {
        if effects.len() >= MANY {
            return self.lists_of(due).append(effects);
        }
        effects.writes.drain(..).for_each(|write| self.few.push((due, write.into())));
        effects.others.drain(..).for_each(|effect| self.few.push((due, effect)));
    }

    /// Adds effects that come from another CLP, in the order in which they were issued.
    pub fn extend(&mut self, effects: Vec<(Tick, Effect<V>)>) {
        let mut effects = effects.into_iter().peekable();
        let mut together = Due::default();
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
        if self.ticks.first() == tick
            && let Some(place) = self.ticks.remove(tick)
        {
            *due = std::mem::take(&mut self.many[place]);
        }
        self.few.take(tick, &mut self.taken);
        let are_plain = self.taken.iter().all(|(_, effect)| matches!(effect.action, Action::Write(_)));
        for (_, effect) in self.taken.drain(..) {
            if are_plain { due.push_write(effect) } else { due.others.push(effect) }
        }
    }

    /// Adds plain writes that come before all other effects of their LPs on their variables.
    pub fn put_first(&mut self, due: Tick, writes: Vec<Write<V>>) {
        self.lists_of(due).writes.extend(writes);
    }

    /// Puts back what was taken.
    pub fn put_back(&mut self, tick: Tick, due: Due<V>) {
        *self.lists_of(tick) = due;
    }

    /// Shows `visit` a copy of each effect that is due before `end`, with its tick. One LP's are in their order.
    pub fn each_before(&self, end: Tick, visit: &mut dyn FnMut(Tick, Effect<V>)) {
        for (due, place) in self.ticks.between(0, end.saturating_sub(1)) {
            let Due { writes, others } = &self.many[place];
            writes.iter().for_each(|write| visit(due, write.clone().into()));
            others.iter().for_each(|effect| visit(due, effect.clone()));
        }
        for (due, effect) in self.few.iter() {
            if *due < end {
                visit(*due, effect.clone());
            }
        }
    }

    /// Removes the effects whose keys pass `leaves`, and returns them. One LP's are in their order.
    pub fn extract(&mut self, leaves: &dyn Fn(u64) -> bool) -> Vec<(Tick, Effect<V>)> {
        let mut taken = Vec::new();
        for (due, place) in self.ticks.between(0, NEVER) {
            let effects = &mut self.many[place];
            for write in effects.writes.extract_if(.., |write| leaves(write.key)) {
                taken.push((due, write.into()));
            }
            for effect in effects.others.extract_if(.., |effect| leaves(effect.key)) {
                taken.push((due, effect));
            }
            if effects.is_empty() {
                *effects = Due::default();
                self.ticks.remove(due);
            }
        }
        self.few.extract(|(_, effect)| leaves(effect.key), &mut taken);
        taken
    }

    /// Drops the effects that are due from `tick` on.
    pub fn truncate(&mut self, tick: Tick) {
        for (due, place) in self.ticks.between(tick, NEVER) {
            self.many[place] = Due::default();
            self.ticks.remove(due);
        }
        self.few.truncate(tick);
    }
}
