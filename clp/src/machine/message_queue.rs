//! The messages that wait at a CLP for their ticks.

use foldhash::HashSet;
use lp::{
    LpId, Tick,
    id::NEVER,
    message::{Body, Message},
};
use std::collections::BTreeMap;

enum Change {
    /// A message was added at the end of this tick's.
    Queued(Tick),
    /// The tick's messages were taken.
    Taken(Vec<Message>),
}

#[derive(Default)]
pub(super) struct MessageQueue {
    /// What comes before the events of its tick: births and removals, which are part of the state, and messages to
    /// regions, which must find their LPs.
    before_events: BTreeMap<Tick, Vec<Message>>,
    inbox: BTreeMap<Tick, Vec<Message>>,
    /// LPs whose birth waits here.
    pub unborn: HashSet<LpId>,
    /// Messages that have yet to be sent.
    pub held: Vec<Message>,
    /// Changes to `messages` that may be undone, each with its tick.
    history: Vec<(Tick, Change)>,
}

pub(super) fn precedes_events(message: &Message) -> bool {
    matches!(message.body, Body::Birth(_) | Body::Removal | Body::Multicast(_))
}

fn first_tick(queue: &BTreeMap<Tick, Vec<Message>>) -> Tick {
    queue.first_key_value().map_or(NEVER, |(&tick, _)| tick)
}

impl MessageQueue {
    pub fn next_before_events(&self) -> Tick {
        first_tick(&self.before_events)
    }

    pub fn next_for_events(&self) -> Tick {
        first_tick(&self.inbox)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Message> {
        self.before_events.values().chain(self.inbox.values()).flatten()
    }

    pub fn queue(&mut self, message: Message, undoable: bool) {
        self.unborn.extend(matches!(message.body, Body::Birth(_)).then_some(message.to));
        self.history.extend(undoable.then_some((message.sent, Change::Queued(message.due))));
        let queue = if precedes_events(&message) { &mut self.before_events } else { &mut self.inbox };
        queue.entry(message.due).or_default().push(message);
    }

    /// The births due at `tick`, and then the removals.
    pub fn take_before_events(&mut self, tick: Tick) -> Vec<Message> {
        let mut before_events = self.before_events.remove(&tick).unwrap_or_default();
        before_events.sort_by_key(|message| matches!(message.body, Body::Removal));
        before_events
    }

    pub fn take_for_events(&mut self, tick: Tick, undoable: bool) -> Vec<Message> {
        let Some(inbox) = self.inbox.remove(&tick) else { return Vec::new() };
        self.history.extend(undoable.then(|| (tick, Change::Taken(inbox.clone()))));
        inbox
    }

    /// Removes the messages that pass `leaves`, and returns them in their order.
    pub fn extract(&mut self, leaves: impl Fn(&Message) -> bool) -> Vec<Message> {
        let mut taken = Vec::new();
        for queue in [&mut self.before_events, &mut self.inbox] {
            queue.retain(|_, messages| {
                taken.extend(messages.extract_if(.., |message| leaves(message)));
                !messages.is_empty()
            });
        }
        taken
    }

    /// Undoes what was taken and sent from `first_void` on, and forgets how to undo the rest.
    pub fn roll_back(&mut self, first_void: Tick) {
        self.held.retain(|message| message.sent < first_void);
        for (tick, change) in self.history.drain(..).rev().take_while(|change| change.0 >= first_void) {
            match change {
                Change::Taken(inbox) => drop(self.inbox.insert(tick, inbox)),
                Change::Queued(due) => {
                    if self.inbox.get_mut(&due).is_some_and(|inbox| inbox.pop().is_some() && inbox.is_empty()) {
                        self.inbox.remove(&due);
                    }
                }
            }
        }
    }
}
