//! Rules for agents and nodes.

use super::{
    acting::Acting,
    agent::Agent,
    agents::Agents,
    network::Network,
    node::{Node, NodeRule},
    patch::boxed,
    phases::TURNS,
    schedule::{Owner, Schedule},
};
use crate::Model;
use lp::Data;
use std::{any::Any, marker::PhantomData};

/// A rule, ready for the schedule, and its number of slots.
pub struct Prepared(Owner, Box<dyn Any + Send + Sync>, u32);

/// Those who can be given rules: [`Agents`] and the nodes of a [`Network`].
pub trait Actors {
    /// What a rule gets: an [`Agent`] or a [`Node`].
    type Me<'a>;

    #[doc(hidden)]
    fn prepare(self, in_turns: bool, rule: impl Fn(&mut Self::Me<'_>) + Send + Sync + 'static) -> Prepared;
}

impl<A: Data> Actors for Agents<A> {
    type Me<'a> = Agent<'a, A>;

    fn prepare(self, in_turns: bool, rule: impl Fn(&mut Agent<A>) + Send + Sync + 'static) -> Prepared {
        let acting = Acting { keys: self.keys, in_turns, rule, agent: PhantomData };
        let slots = acting.slots(self.grid);
        Prepared(self.owner, boxed(acting), slots)
    }
}

impl<A: Data> Actors for Network<A> {
    type Me<'a> = Node<'a, A>;

    fn prepare(self, in_turns: bool, rule: impl Fn(&mut Node<A>) + Send + Sync + 'static) -> Prepared {
        Prepared(self.owner, Box::new(NodeRule { in_turns, run: Box::new(rule) }), if in_turns { TURNS } else { 1 })
    }
}

impl Model {
    /// Adds a phase to the step, in which all `actors` follow `rule` at once: each sees the others as they were when it began.
    ///
    /// Like [`Lp::sense`](crate::Lp::sense), a rule may be run again, and must have no side effects.
    pub fn at_once<P: Actors>(&mut self, name: &str, actors: P, rule: impl Fn(&mut P::Me<'_>) + Send + Sync + 'static) {
        self.add_rule(name, actors.prepare(false, rule), false);
    }

    /// The same, but they take turns in a random order, and each sees what those before it have done.
    ///
    /// On a grid that is exact, though agents in one block of about 64 by 64 cells have their turns together. In a network there are
    /// 64 turns, so two neighbours act at once with a chance of 1 in 64.
    pub fn in_turns<P: Actors>(
        &mut self,
        name: &str,
        actors: P,
        rule: impl Fn(&mut P::Me<'_>) + Send + Sync + 'static,
    ) {
        self.add_rule(name, actors.prepare(true, rule), false);
    }

    /// Like [`at_once`](Self::at_once), but the phase comes after all others of a step, and also once before the first step. It is
    /// for what totals need to know of an agent's surroundings.
    pub fn assess<P: Actors>(&mut self, name: &str, actors: P, rule: impl Fn(&mut P::Me<'_>) + Send + Sync + 'static) {
        self.add_rule(name, actors.prepare(false, rule), true);
    }

    fn add_rule(&mut self, name: &str, Prepared(owner, rule, slots): Prepared, assesses: bool) {
        self.note(|blueprint| Schedule::add_phase(blueprint, name, (slots, assesses), Some((owner, rule))));
    }
}
