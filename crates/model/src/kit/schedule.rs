//! The phases of a step in their order, with the rules that the kit's own LPs run in them.

use clp::Blueprint;
use lp::{Effects, Error, Result, Sensed, View, random::hash, steps::Steps};
use std::{any::Any, ops::Range, sync::Arc};

/// The grid or the network that a rule is for, by its number among both.
pub(super) type Owner = u32;

/// A phase that has a rule.
pub(super) struct Entry {
    pub name: String,
    pub owner: Owner,
    /// Its slots among the ordinary or the assessing ones.
    slots: Range<u32>,
    assesses: bool,
    /// Only the LPs of its owner know its type.
    pub rule: Box<dyn Any + Send + Sync>,
}

/// A model's constant.
#[derive(Default)]
pub(super) struct Schedule {
    seed: u64,
    lookahead: u64,
    steps: Steps,
    /// In order.
    entries: Vec<Entry>,
    /// What each owner is.
    pub owners: Vec<Box<dyn Any + Send + Sync>>,
}

/// One time that a phase comes round.
#[derive(Clone, Copy)]
pub(super) struct Round<'a> {
    pub entry: &'a Entry,
    /// Its first slot.
    pub start: u64,
    /// What its random numbers follow from.
    pub seed: u64,
}

impl Schedule {
    /// That of a model which is being set up, to add to. `line` says what, to tell the model from others.
    pub fn extend(blueprint: &mut Blueprint, line: String) -> Result<&mut Self> {
        let (lookahead, schema) = (blueprint.fix_lookahead(), blueprint.declare(line));
        if schema.constant::<Self>().is_none() {
            schema.constants.push(Arc::new(Self { seed: schema.seed, lookahead, ..Self::default() }));
        }
        let own = schema.constants.iter_mut().find_map(|constant| Arc::get_mut(constant)?.downcast_mut::<Self>());
        let own = own.ok_or_else(|| Error::input("the model has started already"))?;
        own.steps = schema.steps;
        Ok(own)
    }

    /// Adds a phase of so many `slots` to the step, and returns which they are. One that `assesses` comes after the others.
    pub fn add_phase(
        blueprint: &mut Blueprint,
        name: &str,
        (slots, assesses): (u32, bool),
        rule: Option<(Owner, Box<dyn Any + Send + Sync>)>,
    ) -> Result<Range<u32>> {
        let steps = &mut blueprint.declare(format!("phase {name}")).steps;
        let count = if assesses { &mut steps.assessing } else { &mut steps.ordinary };
        let slots = *count..*count + slots;
        *count = slots.end;
        let own = Self::extend(blueprint, format!("{name} in the slots {slots:?}"))?;
        let entry = |(owner, rule)| Entry { name: name.into(), owner, slots: slots.clone(), assesses, rule };
        own.entries.extend(rule.map(entry));
        own.entries.sort_by_key(|entry| entry.assesses);
        Ok(slots)
    }

    /// The schedule, and the slot that an event is in.
    #[inline]
    pub fn of<'a>(world: &View<'a>) -> Sensed<(&'a Self, u64)> {
        let own = world.parameters::<Self>()?;
        Ok((own, if own.lookahead == 1 { world.tick() } else { world.tick() / own.lookahead }))
    }

    pub fn owner<T: 'static>(&self, owner: Owner) -> Option<&T> {
        self.owners.get(owner as usize)?.downcast_ref()
    }

    /// The rounds of the phases of `owner` that are not over when `slot` begins, up to the end of the next step.
    #[inline]
    pub fn rounds(&self, owner: Owner, slot: u64) -> impl Iterator<Item = Round<'_>> {
        let (position, length) = (self.steps.position(slot), self.steps.length());
        let entries = self.entries.iter().filter(move |entry| entry.owner == owner);
        let in_step = move |step: u64| entries.clone().map(move |entry| (entry, step * length));
        in_step(0).chain(in_step(1)).filter_map(move |(entry, before)| {
            let before = before + if entry.assesses { self.steps.ordinary.into() } else { 0 };
            let start = (slot + before + u64::from(entry.slots.start)).wrapping_sub(position);
            let is_ahead = before + u64::from(entry.slots.end) > position;
            is_ahead.then(|| Round { entry, start, seed: hash([self.seed, owner.into(), start]) })
        })
    }
}

/// Sets the timer of one of the kit's LPs, which is to sleep for so many slots, or for good.
#[inline]
pub(super) fn sleep(slots: Option<u64>, effects: &mut Effects) {
    slots.into_iter().for_each(|slots| effects.wake_after(slots * effects.lookahead()));
}
