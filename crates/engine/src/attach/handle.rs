//! The handle of an LP whose code runs in its host.

use super::attachment::{Act, Answer, Attachment, Read, Request};
use crate::pending::{Awaited, Canceller, Pending, Promise};
use lp::{
    Area, Claim, Data, Effects, Error, ErrorKind, LpId, Point, Result, Sensed, Space, Tick, Update, Var, View,
    api::hosted::read_apart,
};
use std::sync::Arc;

/// An LP that is driven from the host's own thread or task, under the same contract as any other.
///
/// It is always at an event, or on its way to the next. There it may read any number of times, each a round trip to the
/// tree. What it does is collected here until it [advances](Self::advance); time waits for that, up to
/// `run.attach_timeout`. Dropping the handle carries out what was collected, and leaves. If a panic drops it, none
/// of that is carried out, and the run fails at this event. A read that fails is the error of that read alone.
///
/// Get one from [`Control::attach`](crate::control::Control::attach).
pub struct Attached {
    attachment: Arc<Attachment>,
    acts: Vec<Act>,
}

/// Past so many calls in one event the run fails, so that a host that never advances cannot fill the memory.
pub(super) const MOST_ACTS: usize = 1 << 24;

struct SingleRead<F, T> {
    sense: F,
    answer: Option<Result<T>>,
    /// The answer if the run reaches its end first; without one, that is an error.
    at_the_end: Option<T>,
    promise: Promise<T>,
}

impl<T: Send + 'static, F: Fn(&View) -> Sensed<T> + Send> Read for SingleRead<F, T> {
    fn attempt(&mut self, world: &View) -> Sensed<()> {
        read_apart(world, &self.sense).map(|answer| self.answer = Some(answer))
    }
}

impl<T: Send + 'static, F: Send> Answer for SingleRead<F, T> {
    fn canceller(&self) -> Canceller {
        self.promise.canceller()
    }

    fn deliver(mut self: Box<Self>) {
        self.answer.take().into_iter().for_each(|answer| self.promise.fulfil(answer));
    }

    fn give_up(self: Box<Self>, failure: Option<Error>) {
        self.promise.fulfil(last_answer(failure, self.at_the_end));
    }
}

/// The answer to a read that will never be made, because the run has failed or reached its end.
pub(super) fn last_answer<T>(failure: Option<Error>, at_the_end: Option<T>) -> Result<T> {
    failure.map_or_else(|| at_the_end.ok_or_else(|| Error::new(ErrorKind::Ended, "the run has ended")), Err)
}

impl Attached {
    pub(crate) fn new(attachment: Arc<Attachment>) -> Self {
        Self { attachment, acts: Vec::new() }
    }

    fn ask<T: Send + 'static>(
        &self,
        sense: impl Fn(&View) -> Sensed<T> + Send + 'static,
        at_the_end: Option<T>,
    ) -> (Request, Pending<T>) {
        let (promise, pending) = self.attachment.blocked.promise(Awaited::Lp(self.id()));
        (Request::Read(Box::new(SingleRead { sense, answer: None, at_the_end, promise })), pending)
    }

    /// Its id, by which others send it messages.
    pub fn id(&self) -> LpId {
        self.attachment.lp
    }

    /// Runs `sense` in the tree, at this LP's event. Like [`Lp::sense`](lp::Lp::sense), it may run several times. It
    /// is also the way to this LP's messages, outcomes and notices.
    pub fn sense<T: Send + 'static>(&mut self, sense: impl Fn(&View) -> Sensed<T> + Send + 'static) -> Pending<T> {
        let (read, pending) = self.ask(sense, None);
        self.attachment.submit(None, read);
        pending
    }

    /// The value of a variable, or `None` if it is gone or not yet born.
    pub fn get<V: Data>(&mut self, variable: Var<V>) -> Pending<Option<V>> {
        self.sense(move |world| Ok(world.get(variable)?.cloned()))
    }

    /// The variables in `area`.
    pub fn inside<V: Data, P: Point>(&mut self, space: Space<V, P>, area: Area<P>) -> Pending<Vec<(Var<V>, V)>> {
        self.sense(move |world| {
            Ok(world.inside(space, area)?.iter().map(|near| (near.id, near.value.clone())).collect())
        })
    }

    /// Has `act` run in the tree when this LP advances. It may do anything that [`Effects`] can, for any number of agents.
    pub fn act(&mut self, act: impl FnOnce(&mut Effects) + Send + 'static) {
        match self.acts.len() {
            ..MOST_ACTS => self.acts.push(Box::new(act)),
            MOST_ACTS => self
                .acts
                .push(Box::new(|effects| effects.fail("it made over 2^24 calls in one event; do many in one `act`"))),
            _ => {}
        }
    }

    /// [`Effects::write`].
    pub fn write<V: Data>(&mut self, variable: Var<V>, value: V) {
        self.act(move |effects| effects.write(variable, value));
    }

    /// [`Effects::update`].
    pub fn update<U: Update>(&mut self, variable: Var<U::Target>, update: U) {
        self.act(move |effects| effects.update(variable, update));
    }

    /// [`Effects::claim`].
    pub fn claim<C: Claim>(&mut self, variable: Var<C::Target>, claim: C) {
        self.act(move |effects| effects.claim(variable, claim));
    }

    /// [`Effects::send`].
    pub fn send<M: Data>(&mut self, to: LpId, message: M) {
        self.act(move |effects| effects.send(to, message));
    }

    /// [`Effects::subscribe`].
    pub fn subscribe<V: Data, P: lp::Placing<Part: Send> + 'static>(
        &mut self,
        space: Space<V, P>,
        areas: impl IntoIterator<Item = P::Part>,
    ) {
        let areas: Vec<_> = areas.into_iter().collect();
        self.act(move |effects| effects.subscribe(space, areas));
    }

    /// Ends this event, and goes to the next: `delay` ticks on, or sooner if a message, an outcome or a notice wakes
    /// this LP. The answer is that tick, or `None` if the run reaches its end first.
    pub fn advance(&mut self, delay: Tick) -> Pending<Option<Tick>> {
        self.advance_and_sense(delay, |world| Ok(world.tick()))
    }

    /// [`advance`](Self::advance), and then [`sense`](Self::sense), in one round trip. For thousands of agents, an
    /// [`AttachedBatch`](super::AttachedBatch) does the same on all workers.
    pub fn advance_and_sense<T: Send + 'static>(
        &mut self,
        delay: Tick,
        sense: impl Fn(&View) -> Sensed<T> + Send + 'static,
    ) -> Pending<Option<T>> {
        let (read, pending) = self.ask(move |world| sense(world).map(Some), Some(None));
        let mut acts = || {
            self.acts.push(Box::new(move |effects| effects.wake_after(delay)));
            Request::Advance(std::mem::take(&mut self.acts))
        };
        self.attachment.submit(Some(&mut acts), read);
        pending
    }

    /// Ends this event, and leaves. It is the same as dropping the handle.
    pub fn leave(self) {}
}

impl Drop for Attached {
    fn drop(&mut self) {
        self.acts.push(Box::new(|effects| effects.retire(effects.me())));
        self.attachment.leave(Request::Advance(std::mem::take(&mut self.acts)).unless_panicking());
    }
}
