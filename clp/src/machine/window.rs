//! One tick on one CLP: its effects, then its notices, then its events.

use super::{
    message_queue::precedes_events,
    population::Population,
    state::{Clp, Stage},
    tracing::Window,
};
use crate::vocabulary::{LPS, Lookup, Packet, Role, Sampling};
use lp::{
    Result, Tick,
    id::NEVER,
    message::{Body, Message},
};

/// Whose events an attempt runs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Who {
    All,
    Attached,
    /// All but the attached LPs, in a way that can be undone.
    Resident,
}

impl Clp {
    pub(super) fn apply(&mut self, tick: Tick) -> Result<()> {
        for column in &mut self.columns {
            column.apply(tick, false, &mut self.store, &mut self.router)?;
            column.publish(&mut self.store, &mut self.router);
        }
        let (mut removed, mut before_events) = (Vec::new(), self.queue.take_before_events(tick));
        let multicasts: Vec<Message> =
            before_events.extract_if(.., |message| matches!(message.body, Body::Multicast(_))).collect();
        if !multicasts.is_empty() {
            self.router
                .tree
                .clone()
                .ids()
                .for_each(|clp| self.router.send(clp, Packet::Multicasts(multicasts.clone())));
        }
        for Message { to, from, sent, body, .. } in before_events {
            match (body, self.find_lp(to)) {
                (Body::Birth(_), Some(_)) => {
                    return Err(lp::fail(from, sent, "its new LP's random key is taken; another seed will do"));
                }
                (Body::Birth(state), None) => {
                    self.queue.unborn.remove(&to);
                    let Population { lps, states, .. } = &mut self.populations[usize::from(state.kind)];
                    states.give_birth(lps, to, tick, &state).map_err(|flaw| lp::fail(from, sent, flaw))?;
                }
                // Only its host can make an attached LP leave.
                (_, Some((kind, _))) if self.populations[kind].is_attached && from != to => {}
                (_, Some((kind, slot))) => {
                    self.populations[kind].lps.remove(slot);
                    self.subscribers.take(to, &self.store);
                    removed.push(to.key());
                }
                (_, None) => {}
            }
        }
        self.router.tally.deaths += removed.len() as u64;
        self.router.register(LPS, false, removed);
        self.file_messages(false);
        self.send_messages();
        Ok(())
    }

    /// Copies each message to a region for each LP here that subscribes to it.
    pub(super) fn fan_out(&mut self, multicasts: Vec<Message>) {
        for message in multicasts {
            let Body::Multicast(multicast) = &message.body else { continue };
            for to in self.subscribers.audience(multicast, &self.store) {
                self.queue.queue(Message { to, body: Body::User(multicast.message.clone()), ..message }, false);
            }
        }
    }

    pub(super) fn run(&mut self, tick: Tick, sampling: Sampling, who: Who) -> Result<()> {
        let spaces = 0..self.store.schema.spaces.len() as u16;
        spaces.clone().for_each(|space| self.store.placement_mut(space).coverage.arrive());
        self.attempt(tick, sampling, who)?;
        self.file(tick, false);
        self.dispatch();
        for space in spaces {
            let tiles = self.store.placement_mut(space).coverage.ask();
            self.router.announce(Role::Wants, true, space, tiles);
        }
        Ok(())
    }

    /// Takes the events of `tick` as far as what is at hand allows. Once they are over, doing so again does nothing.
    pub(super) fn attempt(&mut self, tick: Tick, sampling: Sampling, who: Who) -> Result<()> {
        let (is_retry, undoable) = (self.stage != Stage::Idle, who == Who::Resident);
        if !is_retry {
            if self.next_event() > tick && self.subscribers.is_empty() {
                return Ok(());
            }
            self.columns.iter_mut().for_each(|column| column.forget_absent(&mut self.store));
            self.hand_out_messages(tick, undoable);
            self.stage = Stage::Reviewing;
        }
        self.subscribers.mark_affected(&self.store);
        self.store.tables.iter_mut().for_each(|table| table.refresh(is_retry));
        if self.stage == Stage::Reviewing {
            if !self.hand_out_notices(tick, undoable) {
                return Ok(());
            }
            self.populations.iter_mut().for_each(|population| population.lps.wake(tick, self.store.schema.seed));
            self.stage = Stage::Running;
        }
        let (clp, store, tally, trace) = (self.router.me, &self.store, &mut self.router.tally, &mut self.trace);
        let mut window = Window { tick, clp, store, sampling, undoable, tally, trace, current: &self.current };
        let may_run = |all: &&mut Population| {
            !all.lps.ready.is_empty() && (who == Who::All || all.is_attached == (who == Who::Attached))
        };
        for Population { lps, states, .. } in self.populations.iter_mut().filter(may_run) {
            let outcome = states.run(lps, &mut window);
            self.current.leave();
            outcome?;
        }
        if self.populations.iter().all(|population| population.lps.ready.is_empty()) {
            self.stage = Stage::Idle;
        }
        Ok(())
    }

    /// Takes back the messages and the timers that were handed out for a tick whose events have not run.
    pub(super) fn rewind(&mut self) {
        for Population { lps, .. } in &mut self.populations {
            lps.inbox.drain(..).for_each(|(_, message)| self.queue.queue(message, false));
            lps.abandon_window();
        }
        self.stage = Stage::Idle;
    }

    fn hand_out_messages(&mut self, tick: Tick, undoable: bool) {
        for message in self.queue.take_for_events(tick, undoable) {
            let Some((kind, slot)) = self.find_lp(message.to) else { continue };
            match message.body {
                Body::Subscribe(subscription) => {
                    self.subscribers.subscribe(message.to, *subscription, undoable.then_some(tick), &self.store);
                }
                _ => self.populations[kind].lps.inbox.push((slot, message)),
            }
        }
    }

    fn hand_out_notices(&mut self, tick: Tick, undoable: bool) -> bool {
        self.subscribers.review(undoable.then_some(tick), &self.store, |lp, space, notice| {
            for Population { lps, .. } in &mut self.populations {
                if let Some(slot) = lps.find(lp) {
                    let message =
                        Message { to: lp, from: lp, sent: tick, due: tick, body: Body::Notice(space, notice) };
                    return lps.inbox.push((slot, message));
                }
            }
        })
    }

    /// Queues what the events of `tick` issued for this CLP and holds back the rest. Returns when that is first due.
    pub(super) fn file(&mut self, tick: Tick, undoable: bool) -> Tick {
        let due = tick.saturating_add(self.store.schema.lookahead);
        let holding =
            self.columns.iter_mut().fold(false, |holding, column| column.file(due, &mut self.store) | holding);
        self.file_messages(undoable).min(if holding { due } else { NEVER })
    }

    fn file_messages(&mut self, undoable: bool) -> Tick {
        let (mut messages, mut first_held) = (std::mem::take(self.store.messages.get_mut()), NEVER);
        for message in messages.drain(..) {
            if !precedes_events(&message) && self.find_lp(message.to).is_some() {
                self.queue.queue(message, undoable);
            } else {
                first_held = first_held.min(message.due);
                self.queue.held.push(message);
            }
        }
        *self.store.messages.get_mut() = messages;
        first_held
    }

    /// Sends what was held back, and asks for what was missed.
    pub(super) fn dispatch(&mut self) {
        self.columns.iter_mut().for_each(|column| column.dispatch(&mut self.store, &mut self.router));
        self.send_messages();
    }

    fn send_messages(&mut self) {
        let (mut born, mut outward) = (Vec::new(), Vec::new());
        for message in std::mem::take(&mut self.queue.held) {
            let is_birth = matches!(message.body, Body::Birth(_));
            born.extend(is_birth.then_some(message.to.key()));
            if is_birth || self.is_addressee(&message) {
                self.queue.queue(message, false);
            } else {
                outward.push(message);
            }
        }
        self.router.register(LPS, true, born);
        self.router.tally.effects_sent += outward.len() as u64;
        self.forward_messages(Lookup::Sender, outward);
    }

    fn is_addressee(&self, message: &Message) -> bool {
        self.find_lp(message.to).is_some() || self.queue.unborn.contains(&message.to)
    }

    /// Takes messages one step nearer to their LPs, and drops those for LPs that are gone.
    pub(super) fn forward_messages(&mut self, lookup: Lookup, messages: Vec<Message>) {
        let wrap = |lookup, messages| Packet::Messages { lookup, messages };
        for message in self.router.forward((LPS, lookup), messages, |message| message.to.key(), wrap) {
            if self.is_addressee(&message) {
                self.queue.queue(message, false);
            }
        }
    }
}
