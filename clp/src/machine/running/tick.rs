//! One tick on one CLP: its effects, then its notices, then its events.

use crate::{
    machine::{
        lps::{
            message_queue::is_multicast,
            population::Population,
            tracing::{EventContext, EventOutput},
        },
        progress::Stage,
        state::Clp,
        variables::Versions,
    },
    vocabulary::{LPS, Packet, Sampling},
};
use lp::{
    Error, Result, Tick,
    message::{Body, Message},
};
use std::ops::Range;

/// Whose events an attempt runs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum WhichLps {
    All,
    Attached,
    /// Those whose last writes went to other MPI ranks.
    Boundary,
    /// All but the attached LPs, in a way that can be undone.
    Undoable,
}

impl Clp {
    /// Makes the state that of `tick`. Inside a window, the other CLPs already know what they need to.
    pub(crate) fn apply(&mut self, tick: Tick, is_inside_window: bool) -> Result<()> {
        for kind in 0..self.columns.len() {
            if !is_inside_window {
                self.columns[kind].close_journal(&self.store, &mut self.router);
            }
            self.follow_source(kind, Versions::Applied(tick))?;
            let column = &mut self.columns[kind];
            column.apply(tick, &mut self.store, &mut self.router)?;
            column.publish(is_inside_window, &mut self.store, &mut self.router);
        }
        if self.queue.next_before_events() == tick {
            self.apply_to_lps(tick)?;
        }
        self.queue_issued_messages(false);
        if !is_inside_window {
            self.send_messages();
        }
        Ok(())
    }

    /// If the variables of this type are attributes, queues what follows from those versions of their source.
    #[inline]
    pub(crate) fn follow_source(&mut self, kind: usize, which: Versions) -> Result<()> {
        let Some(source) = self.store.schema.variables[kind].source else { return Ok(()) };
        let (earlier, rest) = self.columns.split_at_mut(kind);
        rest[0].follow(&earlier[usize::from(source)], which, &self.store, &mut self.router)
    }

    fn apply_to_lps(&mut self, tick: Tick) -> Result<()> {
        let mut removed = Vec::new();
        let mut messages = self.queue.take_before_events(tick);
        let mut multicasts: Vec<Message> = messages.extract_if(.., |message| is_multicast(message)).collect();
        if !multicasts.is_empty() && !self.store.alone {
            self.router.broadcast(|| Packet::Multicasts { are_due: true, messages: multicasts.clone() });
            multicasts.clear();
        }
        self.queue.multicasts.take(tick, &mut multicasts);
        self.fan_out(multicasts);
        for Message { to, from, sent, body, .. } in messages {
            match (body, self.find_lp(to)) {
                (Body::Birth(_), Some(_)) => {
                    return Err(lp::fail(from, sent, "its new LP's random key is taken; another seed will do"));
                }
                (Body::Birth(state), None) => {
                    self.queue.unborn.remove(&to);
                    let Population { lps, states, .. } = &mut self.populations[usize::from(state.kind())];
                    states.add_newborn(lps, to, tick, &state).map_err(|flaw| lp::fail(from, sent, flaw))?;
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
        Ok(())
    }

    /// Takes the events of a tick as far as what is at hand allows. Once they are over, doing so again does nothing.
    ///
    /// In a model without variables there may be many `ticks`. Their events cannot affect each other's LPs, so each LP
    /// has all of its own in a row.
    #[inline]
    pub(crate) fn attempt(&mut self, ticks: Range<Tick>, sampling: &mut Sampling, which_lps: WhichLps) -> Result<()> {
        let Range { start: tick, end } = ticks;
        let is_retry = !self.progress.is_idle();
        let undoable = which_lps == WhichLps::Undoable;
        if !is_retry {
            self.hand_out_messages(ticks, undoable);
            self.progress.enter(Stage::CheckingSubscriptions);
        }
        let mut is_refreshed = false;
        if self.progress.stage() == Stage::CheckingSubscriptions {
            if !self.subscribers.is_empty() {
                self.subscribers.mark_affected(&mut self.store);
                is_refreshed = self.subscribers.needs_indexes();
                if is_refreshed {
                    self.store.refresh(is_retry);
                }
                if !self.hand_out_notices(tick, undoable) {
                    return Ok(());
                }
            }
            self.populations.iter_mut().for_each(|population| population.lps.wake(end));
            self.progress.enter(Stage::Running);
        }
        let ready: usize = self.populations.iter().map(|population| population.lps.ready.len()).sum();
        if ready > 0 && !is_refreshed {
            self.store.refresh(is_retry);
        }
        let sampling = sampling.for_events(ready);
        if which_lps == WhichLps::Boundary {
            self.postpone_interior();
        }
        let mut failure = None;
        self.with_tables_in_store(|clp| {
            clp.run_ready(tick..end, sampling, which_lps, &mut failure);
            if failure.is_some() && which_lps == WhichLps::Boundary {
                // The failure of the lowest LP is the one that counts.
                clp.run_ready(tick..end, sampling, WhichLps::All, &mut failure);
            }
        });
        failure.map_or(Ok(()), Err)?;
        if self.populations.iter().all(|population| population.lps.ready.is_empty()) {
            self.progress.enter(Stage::Idle);
            self.delivered.clear();
        }
        Ok(())
    }

    /// Leaves ready only the LPs at the boundary. The others are ready again once those have run.
    fn postpone_interior(&mut self) {
        for Population { lps, .. } in self.populations.iter_mut().filter(|population| !population.is_attached) {
            let boundary = self.columns.iter().flat_map(|column| column.boundary());
            lps.postpone_all_but(boundary.filter_map(|&lp| lps.find(lp)).collect());
        }
    }

    #[inline]
    fn run_ready(&mut self, ticks: Range<Tick>, sampling: Sampling, which_lps: WhichLps, failure: &mut Option<Error>) {
        let store = &self.store;
        let context = EventContext {
            tick: ticks.start,
            end: ticks.end,
            clp: self.router.me,
            store,
            subscribers: &self.subscribers,
            messages: &self.delivered,
            sampling,
            undoable: which_lps == WhichLps::Undoable,
        };
        for Population { lps, states, is_attached } in &mut self.populations {
            let is_chosen = which_lps == WhichLps::All || *is_attached == (which_lps == WhichLps::Attached);
            if is_chosen && !lps.ready.is_empty() {
                let mut output = EventOutput {
                    scratch: &store.lock_scratch(),
                    tally: &mut self.router.tally,
                    trace: &mut self.unreported.trace,
                    current: &self.unreported.current,
                    failure,
                };
                states.run(lps, &context, &mut self.sharing, &mut output);
            }
            lps.end_postponing();
        }
    }

    /// Takes back the messages and the timers that were handed out for a tick whose events have not run.
    pub(crate) fn rewind(&mut self) {
        for Population { lps, .. } in &mut self.populations {
            lps.inbox.iter().for_each(|&(_, at)| self.queue.queue(self.delivered[at as usize].clone()));
            lps.abandon_tick();
        }
        self.delivered.clear();
        self.note_host_messages();
        self.progress.finish();
    }

    #[inline]
    fn hand_out_messages(&mut self, ticks: Range<Tick>, undoable: bool) {
        let tick = ticks.start;
        self.queue.take_for_events(ticks, undoable, &mut self.delivered);
        if !self.subscribers.is_empty() {
            self.subscribers.expect(self.delivered.iter().filter(|it| matches!(it.body, Body::Subscribe(_))).count());
        }
        for at in 0..self.delivered.len() {
            let Some((kind, slot)) = self.find_lp(self.delivered[at].to) else { continue };
            let message = &mut self.delivered[at];
            if !matches!(message.body, Body::Subscribe(_)) {
                self.populations[kind].lps.inbox.push((slot, at as u32));
            } else if let Body::Subscribe(new) = std::mem::replace(&mut message.body, Body::Removal) {
                self.subscribers.subscribe(message.to, *new, undoable.then_some(tick), &self.store);
            }
        }
    }

    fn hand_out_notices(&mut self, tick: Tick, undoable: bool) -> bool {
        self.subscribers.review(undoable.then_some(tick), &self.store, &mut |lp, space, notice| {
            for Population { lps, .. } in &mut self.populations {
                if let Some(slot) = lps.find(lp) {
                    lps.inbox.push((slot, self.delivered.len() as u32));
                    let body = Body::Notice(space, notice);
                    return self.delivered.push(Message { to: lp, from: lp, sent: tick, due: tick, body });
                }
            }
        })
    }
}
