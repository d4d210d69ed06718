//! The messages that wait at a CLP for their ticks.

use crate::machine::collections::calendar::Calendar;
use foldhash::HashSet;
use lp::{
    LpId, Tick,
    message::{Body, Message},
};
use std::{collections::BTreeSet, ops::Range};

enum QueueChange {
    /// A message was added at the end of this tick's.
    Queued(Tick),
    /// The tick's messages were taken.
    Taken(Vec<Message>),
}

#[derive(Default)]
pub(crate) struct MessageQueue {
    /// What comes before the events of its tick: births and removals, which are part of the state, and messages to
    /// regions, which must find their LPs.
    before_events: Calendar<Message>,
    for_events: Calendar<Message>,
    /// The messages to regions that are due inside this window, from all CLPs.
    pub multicasts: Calendar<Message>,
    /// The ticks at which attached LPs have messages, and perhaps others.
    pub host_ticks: BTreeSet<Tick>,
    /// LPs whose birth waits here.
    pub unborn: HashSet<LpId>,
    /// Messages that have yet to be sent.
    pub held: Vec<Message>,
    /// When the first of them is due, or earlier.
    pub first_held: Option<Tick>,
    /// Changes to `for_events` that may be undone, each with its tick.
    history: Vec<(Tick, QueueChange)>,
}

#[inline]
pub(crate) fn precedes_events(message: &Message) -> bool {
    matches!(message.body, Body::Birth(_) | Body::Removal | Body::Multicast(_))
}

pub(crate) fn is_multicast(message: &Message) -> bool {
    matches!(message.body, Body::Multicast(_))
}

impl MessageQueue {
    #[inline]
    pub fn next_before_events(&self) -> Tick {
        self.before_events.first().min(self.multicasts.first())
    }

    #[inline]
    pub fn next_for_events(&self) -> Tick {
        self.for_events.first()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Message> {
        self.before_events.iter().chain(self.for_events.iter())
    }

    #[inline]
    pub fn queue(&mut self, message: Message) {
        if precedes_events(&message) {
            self.unborn.extend(matches!(message.body, Body::Birth(_)).then_some(message.to));
            self.before_events.push(message);
        } else {
            self.for_events.push(message);
        }
    }

    /// Queues all of `messages`, none of which precedes events.
    #[inline]
    pub fn queue_for_events(&mut self, messages: &mut Vec<Message>, undoable: bool) {
        if undoable {
            self.history.extend(messages.iter().map(|message| (message.sent, QueueChange::Queued(message.due))));
        }
        self.for_events.append(messages);
    }

    /// What is due before the events of `tick`, with the removals last.
    pub fn take_before_events(&mut self, tick: Tick) -> Vec<Message> {
        let mut messages = Vec::new();
        self.before_events.take(tick, &mut messages);
        messages.sort_by_key(|message| matches!(message.body, Body::Removal));
        messages
    }

    /// Fills the empty `messages` with those for the events of `ticks`.
    #[inline]
    pub fn take_for_events(&mut self, ticks: Range<Tick>, undoable: bool, messages: &mut Vec<Message>) {
        self.for_events.take_before(ticks.end, messages);
        if undoable && !messages.is_empty() {
            self.history.push((ticks.start, QueueChange::Taken(messages.clone())));
        }
    }

    /// Removes the messages to regions that are due before `end`, and returns them.
    pub fn take_multicasts(&mut self, end: Tick) -> Vec<Message> {
        let mut taken = Vec::new();
        if self.before_events.first() < end {
            self.before_events.extract(|message| message.due < end && is_multicast(message), &mut taken);
        }
        taken
    }

    /// Removes the messages that pass `leaves`, and returns them, those of each tick in their order.
    pub fn extract(&mut self, leaves: impl Fn(&Message) -> bool) -> Vec<Message> {
        let mut taken = Vec::new();
        self.before_events.extract(&leaves, &mut taken);
        self.for_events.extract(&leaves, &mut taken);
        taken
    }

    /// Undoes what was taken and sent from `rollback_tick` on, and forgets how to undo the rest.
    pub fn roll_back(&mut self, rollback_tick: Tick) {
        self.held.retain(|message| message.sent < rollback_tick);
        for (_, change) in self.history.drain(..).rev().take_while(|change| change.0 >= rollback_tick) {
            match change {
                QueueChange::Taken(mut messages) => self.for_events.append(&mut messages),
                QueueChange::Queued(due) => self.for_events.take_back(due),
            }
        }
    }
}
