//! A network of nodes, each of which is an LP.

use super::{
    links::{Built, Links},
    node::{NodeKeys, NodeLinks, NodeLp, NodeValue, Relink},
    schedule::{Owner, Schedule},
};
use crate::{Model, Simulation};
use lp::{
    Data, Error, Random, Result, Var,
    id::{BORN, type_name},
    random::hash,
};
use std::{marker::PhantomData, ops::Range};

/// Names a network, each of whose nodes is an `A`.
#[derive(Debug)]
pub struct Network<A> {
    pub(super) owner: Owner,
    /// The key of its node 0, and the one after its last node's.
    keys: [u64; 2],
    node: PhantomData<fn() -> A>,
}

impl<A> Clone for Network<A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A> Copy for Network<A> {}

impl<A> Network<A> {
    pub(super) fn keys(&self) -> Range<u64> {
        self.keys[0]..self.keys[1]
    }
}

impl Model {
    /// Adds a network. `start` makes each node from its id and from random numbers of its own.
    pub fn network<'a, A: Data>(
        &mut self,
        links: impl Into<Links<'a>>,
        start: impl Fn(u64, &mut Random) -> A,
    ) -> Network<A> {
        let first = self.next_lp_key();
        let seed = hash([self.config().run.seed, first, 2]);
        let links = links.into().enough_for(self);
        let added = self.note(|blueprint| {
            let owners = &mut Schedule::extend(blueprint, format!("a network from the key {first}"))?.owners;
            let built = links.build(&mut Random::new(!seed), &|| false)?;
            let last_id = match &built {
                Built::Whole(graph) => graph.keys().next_back().copied(),
                Built::Local(nodes, _) => nodes.checked_sub(1),
            };
            owners.push(Box::new(NodeKeys(first..last_id.map_or(first, |id| id.saturating_add(first + 1)))));
            Ok((owners.len() as Owner - 1, built))
        });
        self.register_update::<Relink<A>>();
        self.register_variable::<NodeValue<A>>();
        let owner = added.as_ref().map_or(0, |added| added.0);
        let add = |model: &mut Self, id: u64, neighbours: &mut dyn Iterator<Item = u64>| {
            let key = |id| first.saturating_add(id).min(BORN);
            model.variable_at(key(id), NodeValue(start(id, &mut Random::new(seed ^ id))));
            let to = neighbours.filter(|&other| other != id).map(|other| Var::new(key(other))).collect();
            model.variable_at(key(id), NodeLinks::<A> { to, cut: (0, Vec::new()) });
            model.lp_at(key(id), NodeLp::<A>(owner, PhantomData));
        };
        match added.map(|added| added.1) {
            Some(Built::Whole(graph)) => graph.into_iter().for_each(|(id, to)| add(self, id, &mut to.into_iter())),
            Some(Built::Local(nodes, neighbours)) => self.populate(nodes, |model, id| {
                let mut to = neighbours(model, id);
                to.sort_unstable();
                to.dedup();
                if let Some(stranger) = to.last().filter(|&&last| last >= nodes) {
                    model.note(|_| {
                        Err::<(), _>(Error::input(format_args!("node {id} is linked to {stranger}, which is no node")))
                    });
                }
                add(model, id, &mut to.into_iter());
            }),
            None => {}
        }
        let (network, name) = (
            Network { owner, keys: [first, self.next_lp_key()], node: PhantomData },
            self.picture_name(type_name::<A>()),
        );
        self.draw(&name, move |key, NodeValue(node): &NodeValue<A>, pen| {
            network.keys().contains(&key).then(|| pen.node(key, node));
        });
        self.draw(&name, move |key, links: &NodeLinks<A>, pen| {
            network.keys().contains(&key).then(|| pen.links(key, links.to.iter().map(|other| other.key())));
        });
        network
    }
}

impl Simulation {
    /// Shows `visit` each node of `network` with its id, in order of id, without holding all at once.
    pub fn each_node<A: Data>(&self, network: Network<A>, mut visit: impl FnMut(u64, &A) -> Result<()>) -> Result<()> {
        self.each_variable(|node: Var<NodeValue<A>>, value| match network.keys().contains(&node.key()) {
            true => visit(node.key() - network.keys[0], &value.0),
            false => Ok(()),
        })
    }

    /// The same for each link, as the ids of its ends. One that goes both ways comes twice.
    pub fn each_link<A: Data>(&self, network: Network<A>, mut visit: impl FnMut([u64; 2]) -> Result<()>) -> Result<()> {
        self.each_variable(|node: Var<NodeLinks<A>>, links| {
            let mut others = links.to.iter().filter(|_| network.keys().contains(&node.key()));
            others.try_for_each(|other| visit([node.key(), other.key()].map(|key| key - network.keys[0])))
        })
    }
}
