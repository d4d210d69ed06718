//! Taking requests to the owners of rows, and answers back.
//!
//! A request goes straight there if its row is here or has a ghost here. Else it goes by the CLP that keeps that part of
//! the directory, which passes it on within the same superstep.

use super::{
    messages::{Answer, Message, Reply, Request, Sender, Wish},
    state::{Share, needs},
};
use crate::plan::values::Who;
use clp::{tables::Post, vocabulary::ClpId};
use std::collections::BTreeMap;

/// Answers, by the CLP that they are for.
#[derive(Default)]
pub(super) struct Answers(BTreeMap<ClpId, Vec<Answer>>);

impl Answers {
    pub fn add(&mut self, Sender { home, slot, order, .. }: Sender, reply: Reply) {
        self.0.entry(home).or_default().push(Answer { slot, order, reply });
    }

    pub fn send(self, post: &mut Post) {
        self.0.into_iter().for_each(|(home, answers)| Message::Answers(answers).send(home, 0, post));
    }
}

/// Sends each request to its CLP, which says whether it is the owner.
fn send_all(requests: impl Iterator<Item = ((ClpId, bool), Request)>, post: &mut Post) {
    let mut by_clp = BTreeMap::<_, Vec<Request>>::new();
    requests.for_each(|(to, request)| by_clp.entry(to).or_default().push(request));
    for ((to, are_at_owner), requests) in by_clp {
        let count = requests.iter().filter(|request| !matches!(request.wish, Wish::Fetch)).count();
        if to != post.me() && are_at_owner {
            post.tally().effects_sent += count as u64;
        }
        Message::Requests { are_at_owner, requests }.send(to, count, post);
    }
}

impl Share {
    /// Adds a request to those that are to be sent.
    pub(super) fn request(&mut self, to: Who, from: Sender, wish: Wish, post: &Post) {
        let (key, at) = self.world.kind(to.kind).as_cells().map_or((to.id, 0), |grid| grid.locate(grid.cell_of(to.id)));
        self.request_of_row(Request { kind: to.kind, key, at, from, wish }, post);
    }

    pub(super) fn request_of_row(&mut self, request: Request, post: &Post) {
        let table = self.table(request.kind);
        let is_own = post.is_alone() || table.find(request.key).is_some();
        let owner = if is_own { Some(post.me()) } else { table.ghost(request.key).map(|ghost| ghost.1) };
        if owner.is_none() && !self.world.kind(request.kind).is_cells {
            self.phase.needs |= needs::DIRECTORY;
        }
        self.phase.requests.push((owner, request));
    }

    pub(super) fn send_requests(&mut self, post: &mut Post) {
        let requests = std::mem::take(&mut self.phase.requests);
        let addressed = |(owner, request): (Option<ClpId>, Request)| {
            ((owner.unwrap_or_else(|| post.keeper(self.key_of(&request))), owner.is_some()), request)
        };
        let requests = Vec::from_iter(requests.into_iter().map(addressed));
        send_all(requests.into_iter(), post);
    }

    /// As the directory. A request for a row that is gone is dropped.
    pub(super) fn pass_on(&self, requests: Vec<Request>, post: &mut Post) {
        let owner = |request: &Request| self.directory.owners.get(&self.key_of(request)).copied();
        send_all(requests.into_iter().filter_map(|request| Some(((owner(&request)?, true), request))), post);
    }

    /// What the directory calls the row that a request is for.
    fn key_of(&self, request: &Request) -> u64 {
        self.world.kind(request.kind).key_of(request.key)
    }

    /// As the owner. Those for ghosts come in a superstep of their own, in which no row changes.
    pub(super) fn take_requests(&mut self, mut requests: Vec<Request>, post: &mut Post) {
        match requests.first() {
            Some(Request { wish: Wish::Fetch, .. }) => self.supply_rows(&requests, post),
            _ if self.inbox.requests.is_empty() => self.inbox.requests = requests,
            _ => self.inbox.requests.append(&mut requests),
        }
    }

    /// Tells the directory that these rows live at `owner`, or are gone, as far as it has such rows.
    pub(super) fn register(&self, owner: Option<ClpId>, kind: u32, ids: &[u64], post: &mut Post) {
        let kind = self.world.kind(kind);
        if post.is_alone() || !(kind.is_cells || self.directory.has_agents) {
            return;
        }
        let mut by_keeper = BTreeMap::<ClpId, Vec<u64>>::new();
        ids.iter().map(|&id| kind.key_of(id)).for_each(|key| by_keeper.entry(post.keeper(key)).or_default().push(key));
        by_keeper.into_iter().for_each(|(keeper, keys)| Message::Register { owner, keys }.send(keeper, 0, post));
    }

    pub(super) fn register_agents(&mut self, post: &mut Post) {
        self.directory.has_agents = true;
        for (kind, table) in (0..).zip(&self.tables).filter(|(kind, _)| !self.world.kind(*kind).is_cells) {
            self.register(Some(post.me()), kind, table.ids(), post);
        }
    }
}
