//! The LP that represents an attached LP in the tree, while the host runs the real code in its own loop.
//!
//! It is an LP like any other: it has messages, subscriptions and a sphere, and can move between CLPs. Its `sense`
//! answers the host's reads. Until the host has ended its event, `sense` asks to be run again, as after a miss.

use super::{
    arrival::Arrival,
    attachment::{Act, Attachment, Request},
    members::Member,
};
use clp::sync::lock;
use lp::{Effects, Lp, LpId, Sensed, Tick, View, api::hosted::retry_later};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The stand-in for one attached LP. It never moves to another process, so its link to the host is not serialised.
#[derive(Clone, Serialize, Deserialize)]
pub struct AttachedLp {
    #[serde(skip)]
    host: Host,
}

#[derive(Clone, Default)]
enum Host {
    #[default]
    Lost,
    Own(Arc<Attachment>),
    Batch(Member),
}

impl AttachedLp {
    /// The stand-ins of the new LPs of an arrival at `tick`, with their timers.
    pub fn all_of(arrival: &Arrival, tick: Tick) -> impl Iterator<Item = (LpId, Tick, Self)> {
        let Arrival { attachment, lps, first_member, timers, .. } = arrival;
        let host = |index| match &attachment.batch {
            Some(members) => Host::Batch(Member::new(members.clone(), index)),
            None => Host::Own(attachment.clone()),
        };
        let stand_in = move |(at, &lp)| {
            (lp, timers.get::<usize>(at).copied().unwrap_or(tick), Self { host: host(first_member + at) })
        };
        lps.iter().enumerate().map(stand_in)
    }
}

impl Lp for AttachedLp {
    /// The actions that the host of a single LP has asked for in this event. An empty list means that it has left.
    type Percept = Vec<Act>;

    fn sense(&self, world: &View) -> Sensed<Vec<Act>> {
        let attachment = match &self.host {
            Host::Lost => return Err(world.fail("an attached LP has lost its host")),
            Host::Batch(member) => return member.sense(world).map(|()| Vec::new()),
            Host::Own(attachment) => attachment,
        };
        let mut state = lock(&attachment.state);
        state.waited.get_or_insert_default();
        state.progress.restore(world);
        while let Some(Request::Read(mut read)) = state.requests.pop_front_if(|next| matches!(next, Request::Read(_))) {
            // The read runs the host's code, which may never return. Unlock, so that the queue can still be closed.
            state.reading = Some(read.canceller());
            drop(state);
            let attempt = read.attempt(world);
            state = lock(&attachment.state);
            if let Err(miss) = attempt {
                state.requests.push_front(Request::Read(read));
                return Err(miss);
            }
            state.progress.save(world);
            read.deliver();
        }
        let has_left = state.closed.is_some() && state.requests.is_empty();
        if !(std::mem::take(&mut state.may_act) || has_left) {
            return Err(retry_later(world));
        }
        (state.waited, state.progress) = Default::default();
        Ok(if let Some(Request::Advance(acts)) = state.requests.pop_front() { acts } else { Vec::new() })
    }

    fn act(&mut self, acts: Vec<Act>, effects: &mut Effects) {
        if let Host::Batch(member) = &mut self.host {
            member.act(effects);
        } else if acts.is_empty() {
            effects.retire(effects.me());
        }
        acts.into_iter().for_each(|act| act(effects));
    }
}
