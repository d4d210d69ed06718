//! The handle of many LPs whose code runs in their host.

use super::{
    attachment::{Answer, Attachment, Request},
    handle::{MOST_ACTS, last_answer},
    members::{ActEach, PerWorker, ReadEach},
};
use crate::pending::{Awaited, Canceller, Pending, Promise};
use clp::sync::lock;
use lp::{Effects, Error, Result, Sensed, Tick, View, api::hosted::read_apart};
use std::sync::{Arc, Mutex};

/// Many LPs that are driven together from the host's own thread or task.
///
/// It is like [`Attached`](super::Attached), but each agent is an LP of its own, with its own id, random numbers, messages
/// and subscriptions. So the tree observes and places them like any others, and their reads and effects run on all
/// workers. A request is a function of the *member*, which is an LP's place among the keys that were attached.
///
/// The batch is at an event when any of its LPs is, and a request is carried out by just those. All are at the first. After
/// that it is all of them again as long as no message, outcome or notice wakes some of them early.
///
/// Dropping the handle carries out what was collected, and each LP leaves at its next event. Get one from
/// [`Control::attach_batch`](crate::control::Control::attach_batch).
pub struct AttachedBatch {
    attachment: Arc<Attachment>,
    acts: Vec<ActEach>,
}

/// A read, and what it has come to for the members that have made it.
struct MemberAnswers<F, T> {
    sense: F,
    found: PerWorker<Mutex<Vec<(usize, T)>>>,
    /// Of the members for which it fails, the first is named, whichever worker comes to it first.
    failure: Mutex<Option<(usize, Error)>>,
}

impl<T: Send, F: Fn(usize, &View) -> Sensed<T> + Send + Sync> ReadEach for MemberAnswers<F, T> {
    fn attempt(&self, member: usize, world: &View) -> Sensed<()> {
        match read_apart(world, |world| (self.sense)(member, world))? {
            Ok(answer) => lock(self.found.own()).push((member, answer)),
            Err(error) => {
                let mut first = lock(&self.failure);
                *first = first.take().into_iter().chain([(member, error)]).min_by_key(|failure| failure.0);
            }
        }
        Ok(())
    }
}

impl<F, T> MemberAnswers<F, T> {
    /// In order of member.
    fn take(&self) -> Result<Vec<(usize, T)>> {
        lock(&self.failure).take().map_or(Ok(()), |(_, error)| Err(error))?;
        let shards = Vec::from_iter(self.found.iter().map(|shard| std::mem::take(&mut *lock(shard))));
        let count = shards.iter().map(Vec::len).sum();
        if shards.iter().flatten().any(|answer| answer.0 >= count) {
            let mut all = Vec::from_iter(shards.into_iter().flatten());
            all.sort_unstable_by_key(|answer| answer.0);
            return Ok(all);
        }
        // All members have answered, so each knows its place. Swapping them there would wait for memory at each step.
        let mut places = Vec::from_iter((0..count).map(|member| (member, None)));
        shards.into_iter().flatten().for_each(|(member, answer)| places[member].1 = Some(answer));
        Ok(places.into_iter().filter_map(|(member, answer)| Some((member, answer?))).collect())
    }
}

struct BatchRead<F, T, R> {
    answers: Arc<MemberAnswers<F, T>>,
    wrap: fn(Vec<(usize, T)>) -> R,
    /// The answer if the run reaches its end first; without one, that is an error.
    at_the_end: Option<R>,
    promise: Promise<R>,
}

impl<F: Send + Sync, T: Send, R: Send + 'static> Answer for BatchRead<F, T, R> {
    fn canceller(&self) -> Canceller {
        self.promise.canceller()
    }

    fn deliver(self: Box<Self>) {
        self.promise.fulfil(self.answers.take().map(self.wrap));
    }

    fn give_up(self: Box<Self>, failure: Option<Error>) {
        self.promise.fulfil(last_answer(failure, self.at_the_end));
    }
}

impl AttachedBatch {
    #[doc(hidden)]
    pub fn new(attachment: Arc<Attachment>) -> Self {
        Self { attachment, acts: Vec::new() }
    }

    /// Submits a read, after an advance if there is a `delay`. Without an inner one, the timers stay as they are.
    fn ask<T: Send + 'static, R: Send + 'static>(
        &mut self,
        delay: Option<Option<Tick>>,
        sense: impl Fn(usize, &View) -> Sensed<T> + Send + Sync + 'static,
        wrap: fn(Vec<(usize, T)>) -> R,
        at_the_end: Option<R>,
    ) -> Pending<R> {
        let (promise, pending) = self.attachment.blocked.promise(Awaited::Lp(self.attachment.lp));
        let answers = Arc::new(MemberAnswers { sense, found: PerWorker::default(), failure: Mutex::default() });
        let read =
            Request::ReadEach(Box::new(BatchRead { answers: answers.clone(), wrap, at_the_end, promise }), answers);
        let mut advance = delay.map(|delay| {
            let acts = &mut self.acts;
            move || {
                acts.extend(
                    delay.map(|delay| Box::new(move |_, effects: &mut Effects| effects.wake_after(delay)) as _),
                );
                Request::AdvanceEach(std::mem::take(acts))
            }
        });
        self.attachment.submit(advance.as_mut().map(|advance| advance as _), read);
        pending
    }

    /// Runs `sense` in the tree for each member that is at this event, and answers with their results, in order of member.
    /// Like [`Lp::sense`](lp::Lp::sense), it may run several times. If it fails for any, that is the answer.
    pub fn sense<T: Send + 'static>(
        &mut self,
        sense: impl Fn(usize, &View) -> Sensed<T> + Send + Sync + 'static,
    ) -> Pending<Vec<(usize, T)>> {
        self.ask(None, sense, |answers| answers, None)
    }

    /// Has `act` run in the tree for each member that is at this event, when the batch advances.
    pub fn act(&mut self, act: impl Fn(usize, &mut Effects) + Send + Sync + 'static) {
        match self.acts.len() {
            ..MOST_ACTS => self.acts.push(Box::new(act)),
            MOST_ACTS => self.acts.push(Box::new(|_, effects| effects.fail("it made over 2^24 calls in one event"))),
            _ => {}
        }
    }

    /// Ends this event, sets the timers of the members that were at it to `delay` ticks on, and goes to the batch's next.
    /// The answer is that tick, or `None` if the run reaches its end first.
    pub fn advance(&mut self, delay: Tick) -> Pending<Option<Tick>> {
        self.ask(Some(Some(delay)), |_, world| Ok(world.tick()), |ticks| ticks.first().map(|first| first.1), Some(None))
    }

    /// [`advance`](Self::advance), and then [`sense`](Self::sense), in one round trip.
    pub fn advance_and_sense<T: Send + 'static>(
        &mut self,
        delay: Tick,
        sense: impl Fn(usize, &View) -> Sensed<T> + Send + Sync + 'static,
    ) -> Pending<Option<Vec<(usize, T)>>> {
        self.ask(Some(Some(delay)), sense, Some, Some(None))
    }
}

impl AttachedBatch {
    /// Like [`advance_and_sense`](Self::advance_and_sense), for a host that sets the timers itself. If it does not
    /// `advance`, it only reads.
    #[doc(hidden)]
    pub fn request<T: Send + 'static>(
        &mut self,
        advances: bool,
        sense: impl Fn(usize, &View) -> Sensed<T> + Send + Sync + 'static,
    ) -> Pending<Option<Vec<(usize, T)>>> {
        self.ask(advances.then_some(None), sense, Some, Some(None))
    }

    #[doc(hidden)]
    pub fn attachment(&self) -> &Arc<Attachment> {
        &self.attachment
    }

    /// Fails the run at the event that it is at, or comes to.
    #[doc(hidden)]
    pub fn fail(&self, cause: String) {
        self.attachment.leave(Request::Fail(cause));
    }
}

impl Drop for AttachedBatch {
    fn drop(&mut self) {
        self.acts.push(Box::new(|_, effects| effects.retire(effects.me())));
        self.attachment.leave(Request::AdvanceEach(std::mem::take(&mut self.acts)).unless_panicking());
    }
}
