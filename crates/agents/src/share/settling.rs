//! Carrying out what agents that act at once do to each other.

use super::{
    messages::{Answer, Reply, Request, Sender, Wish},
    routing::Answers,
    state::Share,
};
use crate::{
    plan::{links::Relink, values::Who},
    rules::{
        decisions::{Claim, set},
        effects::check_kind,
    },
    storage::links::LinkChange,
};
use clp::tables::Post;
use lp::random::hash;

impl Share {
    /// Takes the requests that have come, each with the slot that it is for. Those for one slot are in an order that
    /// depends on the model alone: claims and bids last, by their places and else at random, and the others by their senders.
    pub(super) fn sorted_requests(&mut self) -> (Vec<Request>, Vec<(u32, u32)>) {
        let requests = std::mem::take(&mut self.inbox.requests);
        let keyed = (0..).zip(&requests).filter_map(|(at, Request { kind, key, at: cell, from, wish })| {
            let table = self.table(*kind);
            let slot = table.find(*key)? * table.values.span as u32 + cell;
            let rank = match wish {
                // One agent's claims keep their order, or it could remove the other before it has taken from it.
                Wish::Claim(..) | Wish::Set(..) | Wish::Serve(..) => {
                    hash([self.phase.round.seed, from.id, *key, (*cell).into()]) | 1
                }
                Wish::Enter { .. } => hash([self.phase.round.seed, from.id, from.order.into()]) | 1,
                _ => 0,
            };
            let place = match wish {
                Wish::Claim(.., place) | Wish::Serve(_, place) => *place,
                Wish::Set(..) => u64::MAX,
                _ => 0,
            };
            Some((u64::from(*kind) << 32 | u64::from(slot), place, rank, from.id, from.order, at))
        });
        let mut keyed = Vec::from_iter(keyed);
        keyed.sort_unstable();
        (requests, keyed.into_iter().map(|(slot, .., at)| (slot as u32, at)).collect())
    }

    /// As the owner of the others.
    pub(super) fn settle(&mut self, post: &mut Post) -> Result<(), String> {
        let (mut requests, order) = self.sorted_requests();
        for &Request { kind, key, .. } in requests.iter().filter(|_| order.len() < requests.len()) {
            if self.table(kind).find(key).is_none() {
                check_kind(&self.world, &self.tables, Who { kind, id: key })?;
            }
        }
        let (mut answers, mut winner) = (Answers::default(), None::<((u32, u32), u64)>);
        for (slot, at) in order {
            let Request { kind, key, from, ref mut wish, .. } = requests[at as usize];
            if self.phase.is_dead(kind, slot) {
                continue;
            }
            let table = &mut self.tables[kind as usize];
            match std::mem::replace(wish, Wish::Fetch) {
                Wish::Add(field, amount) => table.values.add(field, slot, amount)?,
                Wish::Letter(letter) => table.letters.push(*letter),
                Wish::Put(column, mut value) => {
                    let column = &mut table.values.structs[column as usize];
                    value.open(column)?;
                    column.write(&[slot], value);
                }
                Wish::Set(words, into) => {
                    // The first to set any column of a row is the only one, so that its values stay together.
                    let (_, setter) =
                        *winner.insert(winner.filter(|it| it.0 == (kind, slot)).unwrap_or(((kind, slot), from.id)));
                    let gain = (setter == from.id).then(|| set(&words, into, &mut table.values, slot)).flatten();
                    gain.into_iter().for_each(|(field, gain)| answers.add(from, Reply::Gain(field, gain)));
                }
                Wish::Serve(request, _) => {
                    let (number, message) = *request;
                    let reply =
                        self.world.plan.handlers[number as usize].serve(&mut table.values.structs[0], slot, message)?;
                    reply.into_iter().for_each(|reply| answers.add(from, Reply::Served(Box::new((number, reply)))));
                }
                Wish::Claim(claim, into, _) => {
                    let gain = claim.grant(from.id, into, &mut table.values, slot);
                    gain.into_iter().for_each(|(field, gain)| answers.add(from, Reply::Gain(field, gain)));
                    if claim == Claim::Remove {
                        self.kill(kind, slot);
                    }
                }
                Wish::Link(end, relink) => {
                    if relink != Relink::Cut {
                        answers.add(from, Reply::Linked(end.mirror(kind), key, relink.clone()));
                    }
                    let change = LinkChange { row: slot, other: from.id, relink, maker: (from.id, from.order) };
                    self.phase.change_link(kind, end, change);
                }
                _ => {}
            }
        }
        answers.send(post);
        Ok(())
    }

    /// As the owner of those who have acted, once it is known who has died.
    pub(super) fn conclude(&mut self, post: &mut Post) -> Result<(), String> {
        let (own, mut answers) = (self.rule().kind, std::mem::take(&mut self.inbox.answers));
        // A sum of floats depends on its order.
        answers.sort_unstable_by_key(|answer| (answer.slot, answer.order));
        for Answer { slot, reply, order } in answers {
            match reply {
                Reply::Gain(field, gain) => self.tables[own as usize].values.add(field, slot, gain)?,
                Reply::Served(reply) => {
                    let values = &mut self.tables[own as usize].values.structs[0];
                    self.world.plan.handlers[reply.0 as usize].take_reply(values, slot, reply.1)?
                }
                Reply::Linked(end, other, relink) => {
                    let maker = (self.table(own).ids()[slot as usize], order);
                    self.phase.change_link(own, end, LinkChange { row: slot, other, relink, maker });
                }
                _ => {}
            }
        }
        self.cut_links_of_the_dead(post);
        self.ask_for_room(post);
        self.send_requests(post);
        Ok(())
    }

    /// The rows that have died, each with its table.
    pub(super) fn dead_rows(&self) -> Vec<(u32, u32)> {
        let rows = self
            .phase
            .dead
            .iter()
            .flat_map(|(&kind, dead)| (0..).zip(dead).map(move |(row, &is_dead)| (kind, row, is_dead)));
        rows.filter(|row| row.2).map(|(kind, row, _)| (kind, row)).collect()
    }

    /// A row of an agent, as the sender of a request that is not one of its rule's deeds.
    pub(super) fn sender(&self, kind: u32, row: u32, post: &Post) -> Sender {
        Sender { id: self.table(kind).ids()[row as usize], order: u32::MAX, home: post.me(), slot: row }
    }

    fn cut_links_of_the_dead(&mut self, post: &Post) {
        let mut ends = Vec::new();
        for (kind, row) in self.dead_rows() {
            ends.extend(self.table(kind).linked(row).map(|other| (kind, row, other)));
        }
        for (&(kind, end), changes) in &self.phase.link_changes {
            let made = changes.iter().filter(|it| it.relink != Relink::Cut && self.phase.is_dead(kind, it.row));
            ends.extend(made.map(|change| (kind, change.row, (end, change.other))));
        }
        for (kind, row, (end, id)) in ends {
            let (to, wish) = (Who { kind: end.other, id }, Wish::Link(end.mirror(kind), Relink::Cut));
            self.request(to, self.sender(kind, row, post), wish, post);
        }
    }
}
