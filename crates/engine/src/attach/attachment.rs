//! The queue between an attached LP's host and the tree.

use super::members::{ActEach, Members, ReadEach, Task};
use crate::pending::{Awaited, BlockedThreads, Canceller};
use clp::sync::{Wakeup, lock};
use lp::{Effects, Error, ErrorKind, LpId, Sensed, Tick, View, api::hosted::Progress};
use std::{
    collections::VecDeque,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread::{self, ThreadId},
    time::Duration,
};

/// An answer that a host waits for.
pub(super) trait Answer: Send {
    fn canceller(&self) -> Canceller;
    /// Hands it over, now that it has been worked out.
    fn deliver(self: Box<Self>);
    /// Hands over the end of the run instead, which is an error if `failure` is given.
    fn give_up(self: Box<Self>, failure: Option<Error>);
}

/// Something that a host wants to know.
pub(super) trait Read: Answer {
    /// Works the answer out, and keeps it.
    fn attempt(&mut self, world: &View) -> Sensed<()>;
}

/// Something that a host wants done.
pub(super) type Act = Box<dyn FnOnce(&mut Effects) + Send>;

pub(super) enum Request {
    Read(Box<dyn Read>),
    /// Ends the event by doing these.
    Advance(Vec<Act>),
    /// The same two for a batch.
    ReadEach(Box<dyn Answer>, Arc<dyn ReadEach>),
    AdvanceEach(Vec<ActEach>),
    /// The host cannot end this event, for this reason.
    Fail(String),
}

impl Request {
    /// What a handle that is dropped ends on: this, unless its host has panicked.
    pub fn unless_panicking(self) -> Self {
        let cause = "its host panicked in this event, none of which has taken effect";
        if thread::panicking() { Self::Fail(cause.into()) } else { self }
    }

    fn is_read(&self) -> bool {
        matches!(self, Self::Read(_) | Self::ReadEach(..))
    }

    fn give_up(self, failure: Option<Error>) {
        match self {
            Self::Read(read) => read.give_up(failure),
            Self::ReadEach(answer, _) => answer.give_up(failure),
            _ => {}
        }
    }
}

/// The most requests that a handle may have unanswered.
const MOST_REQUESTS: usize = 1024;

/// For how long a thread must both hold time back and wait for it, before that counts as a deadlock. Until then it may
/// just have passed the handle to another thread, which nothing shows.
const HANDOVER: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct State {
    pub requests: VecDeque<Request>,
    /// Answers the read that was last taken from them, should that never return.
    pub reading: Option<Canceller>,
    /// For a batch: how many reads it has answered, and whether the next is laid out.
    reads: (u64, bool),
    /// What the event has done in the reads answered so far.
    pub progress: Progress,
    /// While the event is under way, how long the tree has stood still for its host.
    pub waited: Option<Duration>,
    /// Whether every host has ended its event of this tick, so that this one may take effect.
    pub may_act: bool,
    /// Set once nothing more is taken from the host.
    pub closed: Option<Error>,
    /// Whether the run is over in good order, and the host is yet to hear that from an advance.
    is_end_untold: bool,
    is_in: bool,
    /// The thread that made the last request.
    driver: Option<ThreadId>,
    /// How long the tree has stood still since then.
    idle: Duration,
}

/// How far a host is with its event.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Readiness {
    /// It has ended it, or has none at this tick.
    Done,
    /// It has yet to say what comes next.
    Idle,
    /// It waits for an answer.
    Reading,
}

/// What a host's thread and the tree share of one attached LP, or of one batch of them.
pub struct Attachment {
    /// The LP, or the first of the batch.
    pub lp: LpId,
    /// The batch's LPs, if it is one.
    pub batch: Option<Arc<Members>>,
    /// Whether its host keeps `run.attach_timeout` itself.
    pub times_itself: bool,
    /// The thread that attached it.
    creator: ThreadId,
    pub(super) state: Mutex<State>,
    /// Whether that has changed since a round was last opened, or the host is at an event. It is written under its lock.
    is_changing: AtomicBool,
    pub(super) blocked: Arc<BlockedThreads>,
    engine: Arc<Wakeup>,
}

impl Attachment {
    /// The attachment of `lp`, which is not in the tree yet.
    pub fn new(lp: LpId, engine: Arc<Wakeup>, blocked: Arc<BlockedThreads>) -> Self {
        let creator = thread::current().id();
        let state = Mutex::default();
        Self {
            lp,
            batch: None,
            times_itself: false,
            creator,
            state,
            is_changing: AtomicBool::new(true),
            blocked,
            engine,
        }
    }

    /// The same for a batch.
    pub fn for_batch(self) -> Self {
        Self { batch: Some(Arc::default()), ..self }
    }

    /// Exempts it from the engine's timeout, for a host that has one of its own.
    pub fn timing_itself(self) -> Self {
        Self { times_itself: true, ..self }
    }

    /// Its LPs are in the tree from now on.
    pub fn mark_admitted(&self) {
        lock(&self.state).is_in = true;
    }

    /// Whether it has been let into the tree.
    pub fn is_in(&self) -> bool {
        lock(&self.state).is_in
    }

    /// Whether the engine has to look at it in this round. A batch that sleeps, with its next read laid out, needs nothing.
    pub fn is_active(&self) -> bool {
        self.is_changing.load(Relaxed) || self.batch.as_ref().is_none_or(|members| members.has_news())
    }

    /// Queues a read, after an `advance` if there is one. If the read is refused, that is not made.
    pub(super) fn submit(&self, advance: Option<&mut dyn FnMut() -> Request>, read: Request) {
        let mut state = lock(&self.state);
        state.driver = Some(thread::current().id());
        state.idle = Duration::ZERO;
        self.is_changing.store(true, Relaxed);
        let reads = || state.requests.iter().filter(|request| request.is_read()).count();
        let is_full = state.requests.len() >= MOST_REQUESTS && reads() >= MOST_REQUESTS;
        let full = || {
            Error::input(format_args!("LP {} has {MOST_REQUESTS} requests unanswered; wait for them first", self.lp))
        };
        match state.closed.clone().or_else(|| is_full.then(full)) {
            Some(_) if advance.is_some() && std::mem::take(&mut state.is_end_untold) => read.give_up(None),
            Some(refusal) => read.give_up(Some(refusal)),
            None => state.requests.extend(advance.map(|advance| advance()).into_iter().chain([read])),
        }
        drop(state);
        self.engine.notify();
    }

    /// Before the hosts are consulted: lays out a batch's next read, if it has one.
    pub fn open_round(&self) {
        let Some(members) = &self.batch else { return };
        let mut state = lock(&self.state);
        let task = match state.requests.front() {
            Some(Request::ReadEach(_, read)) => Task::Read(state.reads.0 + 1, read.clone()),
            _ => Task::Wait,
        };
        state.reads.1 = matches!(task, Task::Read(..));
        members.lay_out(&task);
        self.is_changing.store(state.waited.is_some() || state.closed.is_some(), Relaxed);
    }

    /// After that: answers the read, if all members that are at an event have made it.
    pub fn close_round(&self) {
        let Some((true, has_missed)) = self.batch.as_ref().map(|members| members.take_news()) else { return };
        let mut state = lock(&self.state);
        state.waited.get_or_insert_default();
        self.is_changing.store(true, Relaxed);
        let is_answered = state.reads.1 && !has_missed;
        if let Some(Request::ReadEach(answer, _)) = state.requests.pop_front_if(|_| is_answered) {
            state.reads.0 += 1;
            answer.deliver();
        }
    }

    /// Takes no more requests. Those in the queue are still carried out, and then the `last`.
    pub(super) fn leave(&self, last: Request) {
        let mut state = lock(&self.state);
        self.is_changing.store(true, Relaxed);
        if state.closed.is_none() {
            state.requests.push_back(last);
            state.closed = Some(Error::new(ErrorKind::Ended, "the LP has left"));
        }
        self.engine.notify();
    }

    /// Tells the host that the run is over: by `failure`, or else because it has reached its end.
    pub fn close(&self, failure: Option<&Error>) {
        let mut state = lock(&self.state);
        self.is_changing.store(true, Relaxed);
        if state.closed.is_none() {
            state.is_end_untold = failure.is_none() && state.waited.is_some() && state.requests.is_empty();
            state.closed = Some(failure.cloned().unwrap_or_else(|| Error::new(ErrorKind::Ended, "the run has ended")));
        }
        state.reading.take().zip(failure).inspect(|(read, failure)| read.cancel((*failure).clone()));
        state.requests.drain(..).for_each(|request| request.give_up(failure.cloned()));
        self.batch.iter().for_each(|members| members.end());
        self.engine.notify();
    }

    /// Whether the host has asked for something that is yet to be done.
    pub fn has_requests(&self) -> bool {
        !lock(&self.state).requests.is_empty()
    }

    /// Whether the host has let go of it.
    pub fn has_left(&self) -> bool {
        let state = lock(&self.state);
        state.closed.is_some() && state.requests.is_empty() && state.waited.is_none()
    }

    /// The tree has stood still for so long.
    pub fn add_idle_time(&self, pause: Duration) {
        let state = &mut *lock(&self.state);
        if let Some(waited) = &mut state.waited {
            *waited += pause;
            state.idle += pause;
        }
    }

    /// Lets the event that the host has ended at `tick` take effect.
    pub fn release_event(&self, tick: Tick) {
        let mut state = lock(&self.state);
        state.may_act = state.waited.is_some();
        let Some(members) = self.batch.as_ref().filter(|_| state.may_act) else { return };
        state.waited = None;
        if let Some(Request::AdvanceEach(acts)) = state.requests.pop_front() {
            members.lay_out(&Task::Act(tick, acts.into()));
        }
        if state.closed.is_some() && state.requests.is_empty() {
            members.end();
        }
    }

    /// How far the host is, or why it will never end its event. One that waits for itself is told so.
    pub fn readiness(&self, timeout: Duration) -> Result<Readiness, String> {
        let state = lock(&self.state);
        let Some(waited) = state.waited else { return Ok(Readiness::Done) };
        match state.requests.front() {
            Some(request) if request.is_read() => return Ok(Readiness::Reading),
            Some(Request::Fail(cause)) => return Err(cause.clone()),
            None if state.closed.is_none() => {}
            _ => return Ok(Readiness::Done),
        }
        let blocked = self.blocked.find(state.driver.unwrap_or(self.creator));
        if waited >= timeout && !self.times_itself {
            let hint = blocked.map_or("", |_| "; the thread that last had its handle is waiting for this run");
            return Err(format!(
                "it is attached, and has not advanced for {waited:.1?} (run.attach_timeout is {timeout:?}){hint}"
            ));
        }
        if let Some(blocked) = blocked.filter(|blocked| state.idle.min(blocked.since.elapsed()) >= HANDOVER)
            && let Some(cause) = self.deadlock(blocked.on, state.driver.is_some())
        {
            blocked.canceller.cancel(Error::input(cause));
        }
        Ok(Readiness::Idle)
    }

    /// Why the thread that has this handle cannot get what it waits for. Many programs attach on one thread, which then
    /// waits for the run or drives another LP, and use the handle on a second.
    fn deadlock(&self, awaited: Awaited, was_used: bool) -> Option<String> {
        let lp = self.lp;
        match awaited {
            Awaited::Lp(other) if was_used => Some(format!(
                "this thread waits for LP {other}, but time waits for LP {lp}, whose handle it has too: wait only for \
                 the LP whose event comes next, and advance that before you wait for another"
            )),
            Awaited::State => Some(format!(
                "this call waits for the end of the run, but time waits for LP {lp}, whose handle this thread has: \
                 read through that handle or an observer, or wait for the run's summary first"
            )),
            _ => None,
        }
    }
}
