//! What events have issued, on its way to the queues of this CLP and of others.

use crate::{
    machine::{
        lps::message_queue::{is_multicast, precedes_events},
        state::Clp,
    },
    vocabulary::{LPS, Lookup, Packet},
};
use lp::{
    Tick,
    message::{Body, Message},
};

impl Clp {
    /// Queues what the events of `tick` issued for this CLP and holds back the rest. Returns when that is first due.
    #[inline]
    pub(crate) fn queue_issued(&mut self, tick: Tick, undoable: bool) -> Option<Tick> {
        let due = tick.saturating_add(self.store.schema.lookahead);
        let holding =
            self.columns.iter_mut().fold(false, |holding, column| column.queue_issued(due, &mut self.store) | holding);
        self.queue_issued_messages(undoable);
        [self.queue.first_held, holding.then_some(due)].into_iter().flatten().min()
    }

    #[inline]
    pub(crate) fn queue_issued_messages(&mut self, undoable: bool) {
        let messages = self.store.scratch().messages.get_mut();
        let populations = &self.populations;
        let queue = &mut self.queue;
        let is_for_here = |message: &Message| {
            !precedes_events(message)
                && populations.iter().any(|all| !all.is_attached && all.lps.find(message.to).is_some())
        };
        if let Some(first) = messages.iter().position(|message| !is_for_here(message)) {
            for message in messages.extract_if(first.., |message| !is_for_here(message)) {
                queue.first_held = Some(queue.first_held.map_or(message.due, |first| first.min(message.due)));
                queue.held.push(message);
            }
        }
        queue.queue_for_events(messages, undoable);
    }

    /// Sends what was held back, and asks for what was missed: with `wants_all`, for all variables of those types.
    pub(crate) fn dispatch(&mut self, wants_all: bool) {
        self.columns.iter_mut().for_each(|column| column.dispatch(wants_all, &mut self.store, &mut self.router));
        self.dispatch_to_tables();
        self.send_messages();
    }

    pub(crate) fn send_messages(&mut self) {
        let mut held = std::mem::take(&mut self.queue.held);
        let mut born = Vec::new();
        let mut outward = Vec::new();
        for message in held.drain(..) {
            let is_birth = matches!(message.body, Body::Birth(_));
            born.extend(is_birth.then_some(message.to.key()));
            if is_birth || is_multicast(&message) {
                self.queue.queue(message);
            } else {
                outward.extend(self.accept(message));
            }
        }
        self.queue.held = held;
        self.queue.first_held = None;
        self.router.register(LPS, true, born);
        self.router.tally.effects_sent += outward.len() as u64;
        self.forward_messages(Lookup::Sender, outward);
    }

    /// Queues `message` if its LP lives here or is about to, and else returns it.
    #[inline]
    fn accept(&mut self, message: Message) -> Option<Message> {
        match self.find_lp(message.to) {
            Some((kind, _)) if self.populations[kind].is_attached => _ = self.queue.host_ticks.insert(message.due),
            None if !self.queue.unborn.contains(&message.to) => return Some(message),
            _ => {}
        }
        self.queue.queue(message);
        None
    }

    /// Takes messages one step nearer to their LPs, and drops those for LPs that are gone.
    pub(crate) fn forward_messages(&mut self, mut lookup: Lookup, mut messages: Vec<Message>) {
        if let Lookup::Remembered(sender) = lookup {
            messages = messages.into_iter().filter_map(|message| self.accept(message)).collect();
            lookup = Lookup::Directory(Some(sender));
        }
        let wrap = |lookup, messages| Packet::Messages { lookup, messages };
        for message in self.router.forward((LPS, lookup), messages, |message| message.to.key(), wrap) {
            self.accept(message);
        }
    }

    /// Copies each message to a region for each LP here that subscribes to it.
    pub(crate) fn fan_out(&mut self, multicasts: Vec<Message>) {
        for message in multicasts {
            let Body::Multicast(multicast) = &message.body else { continue };
            for to in self.subscribers.audience(multicast, &self.store) {
                self.accept(Message { to, body: Body::User(multicast.message.clone()), ..message });
            }
        }
    }
}
