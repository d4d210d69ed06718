//! A node of a network: what it can see and do, and the LP that runs its rules.

use super::{
    phases::TURNS,
    schedule::{Owner, Round, Schedule, sleep},
};
use lp::{Data, Effects, Lp, Random, Sensed, Tick, Total, Update, Var, View, id::BORN};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::{
    marker::PhantomData,
    ops::{Deref, DerefMut, Range},
};

/// The variable that a node's neighbours read. Its key, like that of its links and its LP, is its id after the network's first key.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct NodeValue<A>(pub A);

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct NodeLinks<A> {
    /// In order.
    pub to: Vec<Var<NodeValue<A>>>,
    /// The links that were cut at this tick. They stay cut, so that both ends agree whatever order their changes come in.
    pub cut: (Tick, Vec<u64>),
}

/// A link to the node with this key is made or cut.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Relink<A> {
    to: Var<NodeValue<A>>,
    is_made: bool,
    tick: Tick,
}

impl<A: Data> Update for Relink<A> {
    type Target = NodeLinks<A>;

    fn apply(&self, NodeLinks { to, cut }: &mut NodeLinks<A>) {
        if cut.0 != self.tick {
            *cut = (self.tick, Vec::new());
        }
        cut.1.extend((!self.is_made).then_some(self.to.key()));
        match (to.binary_search(&self.to), cut.1.contains(&self.to.key())) {
            (Ok(at), true) => _ = to.remove(at),
            (Err(at), false) => to.insert(at, self.to),
            _ => {}
        }
    }
}

/// The node that a rule is run for. It derefs to its own value.
pub struct Node<'a, A> {
    world: &'a View<'a>,
    first: u64,
    old: &'a A,
    new: Option<A>,
    links: &'a [Var<NodeValue<A>>],
    neighbours: SmallVec<[&'a A; 16]>,
    relinks: Vec<(u64, bool)>,
    random: Random,
}

impl<A> Deref for Node<'_, A> {
    type Target = A;

    #[inline]
    fn deref(&self) -> &A {
        self.new.as_ref().unwrap_or(self.old)
    }
}

impl<A: Clone> DerefMut for Node<'_, A> {
    #[inline]
    fn deref_mut(&mut self) -> &mut A {
        self.new.get_or_insert_with(|| self.old.clone())
    }
}

impl<'a, A> Node<'a, A> {
    /// Its id.
    #[inline]
    pub fn id(&self) -> u64 {
        self.world.me().key() - self.first
    }

    /// The nodes that it is linked to, each with its id, in order of id.
    #[inline]
    pub fn neighbours(&self) -> impl ExactSizeIterator<Item = (u64, &'a A)> + '_ {
        self.links.iter().zip(&self.neighbours).map(|(id, &value)| (id.key() - self.first, value))
    }

    /// Links it to the node `id`, both ways, from the next phase or turn on.
    pub fn link(&mut self, id: u64) {
        self.relinks.extend((id != self.id()).then_some((id, true)));
    }

    /// Cuts that link. If it is made and cut at the same time, it is cut.
    pub fn unlink(&mut self, id: u64) {
        self.relinks.push((id, false));
    }

    /// Its random numbers, which depend on the seed, its id and the time alone.
    #[inline]
    pub fn random(&mut self) -> &mut Random {
        &mut self.random
    }

    /// The number of whole steps that are over.
    pub fn steps_done(&self) -> u64 {
        self.world.steps_done()
    }

    /// The value of a total after the last of them.
    pub fn total(&self, total: Total) -> f64 {
        self.world.total(total)
    }
}

type Run<A> = dyn Fn(&mut Node<A>) + Send + Sync;

/// A rule as the schedule keeps it.
pub(super) struct NodeRule<A> {
    pub in_turns: bool,
    pub run: Box<Run<A>>,
}

/// A network as the schedule keeps it: the keys from that of its node 0 to that of its last.
pub(super) struct NodeKeys(pub Range<u64>);

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct NodeLp<A>(pub Owner, pub PhantomData<A>);

/// A node's new value, if it has one, and the keys that it links to or unlinks from.
type PendingEffects<A> = (Option<A>, Vec<(u64, bool)>);

fn run<A: Data>(rule: &NodeRule<A>, round: Round, keys: &Range<u64>, world: &View) -> Sensed<PendingEffects<A>> {
    let (key, first) = (world.me().key(), keys.start);
    let (old, links) = (world.read(Var::<NodeValue<A>>::new(key)), world.read(Var::<NodeLinks<A>>::new(key)));
    let (old, links) = (&old?.0, &links?.to[..]);
    let neighbours = world.read_all(links)?.map(|value| &value.0).collect();
    let random = Random::new(round.seed ^ key);
    let mut node = Node { world, first, old, new: None, links, neighbours, relinks: Vec::new(), random };
    (rule.run)(&mut node);
    for (other, is_made) in &mut node.relinks {
        let id = std::mem::replace(
            other,
            Some(first.saturating_add(*other)).filter(|other| keys.contains(other)).unwrap_or(BORN),
        );
        if *is_made && world.get(Var::<NodeValue<A>>::new(*other))?.is_none() {
            let (me, name) = (key - first, &round.entry.name);
            return Err(world.fail(format_args!("node {me} in the phase \"{name}\" links to {id}, which is no node")));
        }
    }
    Ok((node.new, node.relinks))
}

impl<A: Data> Lp for NodeLp<A> {
    type Percept = (PendingEffects<A>, Option<u64>);

    #[inline]
    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        let ((schedule, now), mut pending) = (Schedule::of(world)?, (None, Vec::new()));
        let keys = &schedule.owner::<NodeKeys>(self.0).ok_or_else(|| world.fail("the model has no such network"))?.0;
        for round in schedule.rounds(self.0, now) {
            let Some(rule) = round.entry.rule.downcast_ref::<NodeRule<A>>() else { continue };
            let turn = if rule.in_turns { Random::new(!round.seed ^ world.me().key()).below(TURNS.into()) } else { 0 };
            match (round.start + turn).checked_sub(now) {
                Some(0) => pending = run(rule, round, keys, world)?,
                Some(slots) => return Ok((pending, Some(slots))),
                None => {}
            }
        }
        Ok((pending, None))
    }

    #[inline]
    fn act(&mut self, ((value, relinks), slots): Self::Percept, effects: &mut Effects) {
        let (key, tick) = (effects.me().key(), effects.tick());
        value.into_iter().for_each(|value| effects.write(Var::new(key), NodeValue(value)));
        for (other, is_made) in relinks {
            for (from, to) in [(key, other), (other, key)] {
                effects.update(Var::new(from), Relink::<A> { to: Var::new(to), is_made, tick });
            }
        }
        sleep(slots, effects);
    }
}
