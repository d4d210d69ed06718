//! A driver on one thread that delivers in a seeded random order, so that any race can be found and replayed.

use crate::{
    conductor::{Driver, not_hosted},
    machine::Clp,
    vocabulary::{Batch, ClpId, Input, Report, decode, encode},
};
use lp::{
    Random, Result,
    helpers::{Help, Helpers},
};
use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

/// Delivers in a random order, but first in, first out for each sender and receiver. Some batches are encoded and
/// decoded on the way, as between MPI ranks.
pub struct Seeded {
    random: Random,
    clps: BTreeMap<ClpId, (Box<Clp>, Report)>,
}

impl Seeded {
    /// A driver whose order follows from `seed`.
    pub fn new(seed: u64) -> Self {
        Self { random: Random::new(seed), clps: BTreeMap::new() }
    }
}

/// Simulates helpers on the one thread: they take up to `stretches` ranges of events before the CLP takes any.
struct EarlyHelpers {
    grain: usize,
    stretches: u64,
}

impl Helpers for EarlyHelpers {
    fn count(&self) -> usize {
        1
    }

    fn idle(&self) -> usize {
        1
    }

    fn parts_for(&self, _: usize) -> usize {
        1 + self.stretches as usize
    }

    fn grain(&self) -> usize {
        self.grain
    }

    fn share(&self, _: usize, help: &Help, own: &mut dyn FnMut()) {
        (0..self.stretches).all(|_| help());
        own();
    }
}

/// What is in flight from one sender, or the conductor, to one CLP.
struct Link {
    ends: (Option<ClpId>, ClpId),
    queue: VecDeque<Input>,
}

fn enqueue(links: &mut Vec<Link>, to: ClpId, input: Input) {
    let ends = (if let Input::Batch(batch) = &input { Some(batch.from) } else { None }, to);
    match links.iter_mut().find(|link| link.ends == ends) {
        Some(link) => link.queue.push_back(input),
        None => links.push(Link { ends, queue: VecDeque::from([input]) }),
    }
}

impl Driver for Seeded {
    fn start(&mut self, mut clp: Box<Clp>, _: u32) {
        let grain = self.random.below(2) as usize;
        let stretches = self.random.below(4).pow(2);
        clp.share_with(Arc::new(EarlyHelpers { grain, stretches }));
        let mut report = Report::default();
        clp.report(&mut report);
        self.clps.insert(clp.id(), (clp, report));
    }

    fn stop(&mut self, clp: ClpId) -> Result<Box<Clp>> {
        self.clps.remove(&clp).map(|(clp, _)| clp).ok_or_else(|| not_hosted(clp))
    }

    fn deliver(&mut self, inputs: &mut Vec<(ClpId, Input)>) -> Result<Vec<Batch>> {
        let mut links = Vec::new();
        let mut elsewhere = Vec::new();
        inputs.drain(..).for_each(|(to, input)| enqueue(&mut links, to, input));
        while !links.is_empty() {
            let at = self.random.below(links.len() as u64) as usize;
            let is_commanded = |link: &Link| link.ends == (None, links[at].ends.1) && !link.queue.is_empty();
            let at = links.iter().position(is_commanded).unwrap_or(at);
            let (to, Some(mut input)) = (links[at].ends.1, links[at].queue.pop_front()) else {
                links.swap_remove(at);
                continue;
            };
            if let (Input::Batch(batch), true) = (&input, self.random.chance(0.25)) {
                input = Input::Batch(decode(&encode(batch)?)?);
            }
            match (self.clps.get_mut(&to), input) {
                (Some((clp, report)), input) => {
                    clp.handle(&mut std::iter::once(input), |batch| enqueue(&mut links, batch.to, Input::Batch(batch)));
                    clp.report(report);
                }
                (None, Input::Batch(batch)) => elsewhere.push(batch),
                (None, Input::Command(_)) => return Err(not_hosted(to)),
            }
        }
        Ok(elsewhere)
    }

    fn reports(&mut self, read: &mut dyn FnMut(ClpId, &mut Report)) {
        self.clps.iter_mut().for_each(|(&id, (_, report))| read(id, report));
    }
}
