//! The trait that LPs implement, and running their events: one at a time, or in batches.

use super::event::{Attempt, Event, FOREIGN_MISS, Sensed};
use crate::{
    Effects, LpId, Var, View,
    data::Data,
    error::panic_message,
    id::{born_key, type_name},
    message::Body,
    touch::Touch,
};
use std::{
    any::Any,
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
};

/// A logical process: an agent, or any other part of a model that has events.
///
/// An event is [`sense`](Lp::sense), then [`act`](Lp::act). An LP has its first at the tick of its birth, and later
/// ones when its timer, a message, the outcome of a claim or a subscription wakes it, at most once a tick.
pub trait Lp: Data {
    /// What `sense` hands to `act`.
    type Percept;

    /// Reads the world. When something is not at hand, `?` leaves, it is fetched, and `sense` runs again; so it must
    /// have no side effects.
    fn sense(&self, world: &View) -> Sensed<Self::Percept>;

    /// Changes the LP's own state at once, and the world after the lookahead.
    fn act(&mut self, percept: Self::Percept, effects: &mut Effects);

    /// The most events that [`run_batch`](Lp::run_batch) is given at once. At 0 it is never called.
    const BATCH: usize = 0;

    /// Runs events of one tick together, for code that is costly to call, such as another language's. Sense for each, work out what
    /// all are to do, and then act for each. Those that have not acted by the end go on to `sense` and `act` as usual.
    ///
    /// Which events share a batch depends on the tree and on timing, so what one does must not depend on the others.
    /// `verify` compares with batches of one.
    fn run_batch(events: &mut [BatchEvent<Self>]) {
        let _ = events;
    }
}

impl Event<'_> {
    /// Runs `sense`, and `act` if that lacked nothing. A panic in either counts as a failure.
    #[inline(always)]
    pub fn run<L: Lp>(&self, lp: &mut L) -> Attempt {
        let attempt = catch_unwind(AssertUnwindSafe(|| match lp.sense(&View(self)) {
            Ok(percept) if self.attempt.get() == Attempt::Running => lp.act(percept, &mut Effects(self)),
            Ok(_) => {}
            Err(_) => drop(self.fail(|| FOREIGN_MISS.into())),
        }));
        if let Err(panic) = attempt {
            self.note_panic::<L>(&*panic);
        }
        self.attempt.get()
    }

    #[cold]
    fn note_panic<L>(&self, panic: &(dyn Any + Send)) {
        self.fail(|| format!("{} panicked: {}", type_name::<L>(), panic_message(panic)));
    }
}

/// One of the events that [`Lp::run_batch`] is given.
pub struct BatchEvent<'a, L> {
    event: Event<'a>,
    lp: &'a mut L,
    has_acted: bool,
    sent: Range<usize>,
    left: Option<Box<BatchLeftovers>>,
}

/// What an event that runs alone would leave in the scratch, which the others of a batch need too.
#[derive(Default)]
struct BatchLeftovers {
    touches: Vec<Touch>,
    fault: Option<String>,
}

impl<L> BatchEvent<'_, L> {
    #[inline(never)]
    fn clear_scratch(&mut self) {
        let left = self.left.get_or_insert_default();
        let scratch = self.event.scratch;
        left.touches.append(&mut scratch.touches.borrow_mut());
        left.fault = scratch.fault.take();
    }
}

impl<L: Lp> BatchEvent<'_, L> {
    /// Reads the world, as [`Lp::sense`] does. If that misses something or fails, the answer is `None`, and the event is over for
    /// this batch. After a miss it comes again in a later one.
    #[inline]
    pub fn sense<T>(&mut self, sense: impl FnOnce(&L, &View) -> Sensed<T>) -> Option<T> {
        let sensed = self.attempt(|lp, event| sense(lp, &View(event)).map_err(|_| event.fail(|| FOREIGN_MISS.into())));
        sensed?.ok().filter(|_| self.event.attempt.get() == Attempt::Running)
    }

    /// Ends the event, as [`Lp::act`] does, unless it is over.
    #[inline]
    pub fn act(&mut self, act: impl FnOnce(&mut L, &mut Effects)) {
        self.end(|lp, event| act(lp, &mut Effects(event)));
    }

    #[inline(always)]
    fn end(&mut self, last: impl FnOnce(&mut L, &Event)) {
        let first = self.event.scratch.messages.borrow().len();
        if self.attempt(last).is_some() {
            (self.has_acted, self.sent) = (true, first..self.event.scratch.messages.borrow().len());
        }
    }

    #[inline(always)]
    fn attempt<T>(&mut self, part: impl FnOnce(&mut L, &Event) -> T) -> Option<T> {
        let Self { event, lp, has_acted: false, .. } = self else { return None };
        if event.attempt.get() != Attempt::Running {
            return None;
        }
        let done = catch_unwind(AssertUnwindSafe(|| part(lp, event))).map_err(|panic| event.note_panic::<L>(&*panic));
        if event.traced || event.attempt.get() == Attempt::Failed {
            self.clear_scratch();
        }
        done.ok()
    }
}

/// An event of a batch that is yet to run.
#[inline]
pub fn batch_event<'a, L>(event: Event<'a>, lp: &'a mut L) -> BatchEvent<'a, L> {
    BatchEvent { event, lp, has_acted: false, sent: 0..0, left: None }
}

/// Runs a batch. A panic between the events fails the first that is not over, or else the first of all.
pub fn run_batch<L: Lp>(events: &mut [BatchEvent<L>]) {
    if let Err(panic) = catch_unwind(AssertUnwindSafe(|| L::run_batch(events))) {
        let is_open = |it: &BatchEvent<L>| !it.has_acted && it.event.attempt.get() == Attempt::Running;
        if let Some(blamed) = events.get_mut(events.iter().position(is_open).unwrap_or(0)) {
            blamed.event.attempt.set(Attempt::Running);
            blamed.event.note_panic::<L>(&*panic);
            blamed.clear_scratch();
        }
    }
    events.iter_mut().filter(|it| !it.has_acted).for_each(|open| open.end(|lp, event| _ = event.run(lp)));
}

/// Leaves the scratch as the event would have if it had run alone. Returns the event, and which of the messages are its own.
#[inline]
pub fn leave_batch<'e, 'a, L>(done: &'e mut BatchEvent<'a, L>) -> (&'e Event<'a>, Range<usize>) {
    if let Some(mut left) = done.left.take() {
        done.event.scratch.touches.borrow_mut().append(&mut left.touches);
        done.event.scratch.fault.set(left.fault);
    }
    (&done.event, done.sent.clone())
}

impl Effects<'_> {
    /// Makes a new LP, which has its first event after the lookahead.
    pub fn spawn<L: Lp>(&mut self, lp: L) -> LpId {
        self.give_birth(LpId::new(born_key(self.0.draw())), lp)
    }

    /// The same for an LP with a variable of its own, which gets the same key. So whoever knows one of them can name the other.
    pub fn spawn_with<L: Lp, V: Data>(&mut self, lp: L, value: V) -> (LpId, Var<V>) {
        let variable = self.create(value);
        (self.give_birth(LpId::new(variable.key()), lp), variable)
    }

    fn give_birth<L: Lp>(&mut self, id: LpId, lp: L) -> LpId {
        if let Some(packed) = self.pack(&self.0.store.schema.lps, "lp", &lp) {
            self.post(self.0.store.schema.lookahead, id, || Body::Birth(packed));
        }
        id
    }
}
