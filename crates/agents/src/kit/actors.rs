//! Those who can be given rules.

use super::{
    agent::Agent,
    builder::{Kit, Timing},
    handles::{Agents, Network},
    logs::Log,
    node::{Node, NodeRule},
    places::Place,
    running::AgentRule,
    selection::Selection,
};
use lp::{Data, Error, Result};
use std::marker::PhantomData;

/// Those who can be given rules: [`Agents`], the nodes of a [`Network`], or a [`Selection`] of either.
pub trait Actors {
    /// What a rule gets: an [`Agent`] or a [`Node`].
    type Me<'a>;

    #[doc(hidden)]
    fn add_rule(
        self,
        kit: &mut Kit,
        name: &str,
        timing: Timing,
        rule: impl Fn(&mut Self::Me<'_>) + Send + Sync + 'static,
    ) -> Result<()>;

    /// Adds a `value` of `me` to a `log`, if the number of the step is a multiple of `every`.
    #[doc(hidden)]
    fn record<T: Data>(me: &Self::Me<'_>, log: Log<T>, every: u64, value: impl Fn(&Self::Me<'_>) -> T);
}

impl<A: Data, P: Place> Actors for Agents<A, P> {
    type Me<'a> = Agent<'a, A, P>;

    fn add_rule(
        self,
        kit: &mut Kit,
        name: &str,
        timing: Timing,
        rule: impl Fn(&mut Agent<A, P>) + Send + Sync + 'static,
    ) -> Result<()> {
        kit.check::<A>(self.kind, 0, self.place.to_string())?;
        kit.add_runner(name, self.kind, timing, Box::new(AgentRule(self, rule)));
        Ok(())
    }

    fn record<T: Data>(me: &Agent<A, P>, log: Log<T>, every: u64, value: impl Fn(&Agent<A, P>) -> T) {
        if me.moment().round.step.is_multiple_of(every) {
            me.record(log, value(me));
        }
    }
}

impl<A: Data> Actors for Network<A> {
    type Me<'a> = Node<'a, A>;

    fn add_rule(
        self,
        kit: &mut Kit,
        name: &str,
        timing: Timing,
        rule: impl Fn(&mut Node<A>) + Send + Sync + 'static,
    ) -> Result<()> {
        let nodes = kit.first_nodes::<A>(self.kind)?;
        kit.add_runner(name, self.kind, timing, Box::new(NodeRule { nodes, rule, node: PhantomData }));
        Ok(())
    }

    fn record<T: Data>(me: &Node<A>, log: Log<T>, every: u64, value: impl Fn(&Node<A>) -> T) {
        if me.moment().round.step.is_multiple_of(every) {
            me.record(log, value(me));
        }
    }
}

impl<P: Actors> Actors for Selection<P> {
    type Me<'a> = P::Me<'a>;

    fn add_rule(
        self,
        kit: &mut Kit,
        name: &str,
        timing: Timing,
        rule: impl Fn(&mut Self::Me<'_>) + Send + Sync + 'static,
    ) -> Result<()> {
        if self.is_narrowed_again {
            return Err(Error::input(format_args!(
                "the phase \"{name}\" narrows its agents down after `with_highest`, `with_lowest` or `at_random`: put \
                 `only` first, or mark the chosen in one phase and choose among those in the next"
            )));
        }
        self.all.add_rule(kit, name, timing, rule)?;
        kit.narrow_last_rule(self.chosen, self.lookups)
    }

    fn record<T: Data>(me: &Self::Me<'_>, log: Log<T>, every: u64, value: impl Fn(&Self::Me<'_>) -> T) {
        P::record(me, log, every, value);
    }
}
