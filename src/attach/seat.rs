//! Where an attached LP's host meets its stand-in in the tree.
//!
//! The stand-in is an LP like any other, so it has mail, subscriptions and a sphere, and moves. Its `sense` answers the
//! host's questions, and puts itself off, as after a miss, until the host has advanced.

use super::lock;
use lp::{
    Effects, Error, ErrorKind, Lp, LpId, Sensed, Tick, View,
    event::{Progress, is_sound, put_off},
};
use serde::{Deserialize, Serialize};
use std::{
    collections::VecDeque,
    sync::{Arc, Condvar, Mutex, PoisonError},
    time::Duration,
};

/// Something that a host wants to know.
pub(super) trait Question: Send {
    /// Works the answer out, and keeps it.
    fn attempt(&mut self, world: &View) -> Sensed<()>;
    /// Hands over the answer; or the end of the run, which is an error if `failure` is given.
    fn finish(self: Box<Self>, failure: Option<Error>);
}

pub(super) type Deed = Box<dyn FnOnce(&mut Effects) + Send>;

enum Request {
    Ask(Box<dyn Question>),
    /// Ends the event with these deeds.
    Advance(Vec<Deed>),
}

/// The most requests that a handle may have unanswered.
const MOST_REQUESTS: usize = 1024;

#[derive(Default)]
struct State {
    requests: VecDeque<Request>,
    /// What the event has done in the questions answered so far.
    progress: Progress,
    /// While the event is under way, how long the tree has stood still for its host.
    waiting: Option<Duration>,
    /// The limit to that, once it is past.
    stalled: Option<Duration>,
    /// Set once nothing more is taken from the host.
    closed: Option<Error>,
}

/// Wakes the engine when any host has made a request.
#[derive(Default)]
pub(crate) struct Doorbell {
    rung: Mutex<bool>,
    heard: Condvar,
}

impl Doorbell {
    pub fn ring(&self) {
        *lock(&self.rung) = true;
        self.heard.notify_one();
    }

    pub fn wait(&self, longest: Duration) {
        let (mut rung, _) = self
            .heard
            .wait_timeout_while(lock(&self.rung), longest, |rung| !*rung)
            .unwrap_or_else(PoisonError::into_inner);
        *rung = false;
    }
}

pub(crate) struct Seat {
    pub lp: LpId,
    pub joins_at: Tick,
    state: Mutex<State>,
    doorbell: Arc<Doorbell>,
}

impl Seat {
    pub fn new(lp: LpId, joins_at: Tick, doorbell: Arc<Doorbell>) -> Self {
        Self { lp, joins_at, state: Mutex::default(), doorbell }
    }

    /// Queues a question, after an advance if `deeds` gives any. If the question is refused, `deeds` is not called.
    pub(super) fn submit(&self, deeds: impl FnOnce() -> Option<Vec<Deed>>, question: Box<dyn Question>) {
        let mut state = lock(&self.state);
        let questions = || state.requests.iter().filter(|request| matches!(request, Request::Ask(_))).count();
        let is_full = state.requests.len() >= MOST_REQUESTS && questions() >= MOST_REQUESTS;
        let full = || {
            Error::input(format_args!("LP {} has {MOST_REQUESTS} requests unanswered; wait for them first", self.lp))
        };
        match state.closed.clone().or_else(|| is_full.then(full)) {
            Some(refusal) => question.finish(Some(refusal)),
            None => state.requests.extend(deeds().map(Request::Advance).into_iter().chain([Request::Ask(question)])),
        }
        drop(state);
        self.doorbell.ring();
    }

    /// Takes no more requests. Those in the queue are still carried out, and then the `last` deeds.
    pub(super) fn leave(&self, last: Vec<Deed>) {
        let mut state = lock(&self.state);
        if state.closed.is_none() {
            state.requests.push_back(Request::Advance(last));
            state.closed = Some(Error::new(ErrorKind::Ended, "the LP has left"));
        }
        self.doorbell.ring();
    }

    /// Tells the host that the run is over: by `failure`, or else because it has reached its end.
    pub fn close(&self, failure: Option<&Error>) {
        let mut state = lock(&self.state);
        state.closed.get_or_insert_with(|| {
            failure.cloned().unwrap_or_else(|| Error::new(ErrorKind::Ended, "the run has ended"))
        });
        for request in state.requests.drain(..) {
            if let Request::Ask(question) = request {
                question.finish(failure.cloned());
            }
        }
        self.doorbell.ring();
    }

    pub fn has_requests(&self) -> bool {
        !lock(&self.state).requests.is_empty()
    }

    pub fn is_vacant(&self) -> bool {
        let state = lock(&self.state);
        state.closed.is_some() && state.requests.is_empty() && state.waiting.is_none()
    }

    /// The tree has stood still for so long.
    pub fn charge(&self, pause: Duration) {
        lock(&self.state).waiting.iter_mut().for_each(|waited| *waited += pause);
    }

    /// `None` unless its event is under way. Then, how much longer the host may take; 0 if the event can go on.
    pub fn patience(&self, timeout: Duration) -> Option<Duration> {
        let mut state = lock(&self.state);
        let left = timeout.saturating_sub(state.waiting?);
        if !state.requests.is_empty() || state.closed.is_some() {
            return Some(Duration::ZERO);
        }
        state.stalled = left.is_zero().then_some(timeout);
        Some(left)
    }
}

/// The stand-in. It never leaves its process, so its seat need not be encoded.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Guest {
    #[serde(skip)]
    pub seat: Option<Arc<Seat>>,
}

impl Lp for Guest {
    /// The host's deeds, and whether they are its last.
    type Percept = (Vec<Deed>, bool);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        let Some(seat) = &self.seat else { return Err(world.fail("an attached LP has lost its host")) };
        let state = &mut *lock(&seat.state);
        let waited = *state.waiting.get_or_insert_default();
        state.progress.restore(world);
        loop {
            if let Some(Request::Ask(question)) = state.requests.front_mut() {
                question.attempt(world)?;
                is_sound(world)?;
                state.progress.save(world);
            }
            let deeds = match (state.requests.pop_front(), state.stalled) {
                (Some(Request::Ask(question)), _) => {
                    question.finish(None);
                    continue;
                }
                (Some(Request::Advance(deeds)), _) => deeds,
                (None, _) if state.closed.is_some() => Vec::new(),
                (None, None) => return Err(put_off(world)),
                (None, Some(timeout)) => {
                    return Err(world.fail(format_args!(
                        "it is attached, and has not advanced for {waited:.1?} (run.attach_timeout is {timeout:?})"
                    )));
                }
            };
            (state.waiting, state.progress) = Default::default();
            let is_last = deeds.is_empty();
            return Ok((deeds, is_last));
        }
    }

    fn act(&mut self, (deeds, is_last): Self::Percept, effects: &mut Effects) {
        deeds.into_iter().for_each(|deed| deed(effects));
        if is_last {
            effects.retire(effects.me());
        }
    }
}
