//! An answer that can be awaited or waited for.

use clp::sync::lock;
use lp::{Error, ErrorKind, LpId, Result};
use std::{
    pin::Pin,
    sync::{Arc, Mutex, Weak},
    task::{Context, Poll},
    thread::{self, ThreadId},
    time::Instant,
};
use tokio::sync::oneshot;

/// The answer to a request that has been sent: `.await` it, or block on [`wait`](Self::wait).
///
/// The simulation has threads of its own, so both work inside and outside a tokio runtime. Dropping this does not take
/// the request back.
#[must_use = "the answer may be an error"]
pub struct Pending<T> {
    answer: oneshot::Receiver<Result<T>>,
    /// The list that `wait` enters its thread in, so that the engine can detect a deadlock with that thread.
    listing: Option<(Arc<BlockedThreads>, Awaited, Canceller)>,
}

/// The side that answers. Only the first answer counts.
pub struct Promise<T>(Arc<Mutex<Option<oneshot::Sender<Result<T>>>>>);

/// An answer that is yet to come, and the means to give it.
pub fn promise<T>() -> (Promise<T>, Pending<T>) {
    let (sender, answer) = oneshot::channel();
    (Promise(Arc::new(Mutex::new(Some(sender)))), Pending { answer, listing: None })
}

impl<T: Send + 'static> Promise<T> {
    /// Gives the answer, unless it has been cancelled.
    pub fn fulfil(&self, answer: Result<T>) {
        let _ = lock(&self.0).take().map(|sender| sender.send(answer));
    }

    /// Whether nobody waits for the answer any more.
    pub fn is_cancelled(&self) -> bool {
        lock(&self.0).is_none()
    }

    /// A handle with which another thread can end the wait.
    pub fn canceller(&self) -> Canceller {
        Canceller(Arc::downgrade(&self.0) as _)
    }
}

trait Cancel: Send + Sync {
    fn cancel(&self, error: Error);
}

impl<T: Send> Cancel for Mutex<Option<oneshot::Sender<Result<T>>>> {
    fn cancel(&self, error: Error) {
        let _ = lock(self).take().map(|sender| sender.send(Err(error)));
    }
}

/// Answers a promise of any type with an error, in place of whoever has it.
#[derive(Clone)]
pub struct Canceller(Weak<dyn Cancel>);

impl Canceller {
    /// Ends the wait with `error`.
    pub fn cancel(&self, error: Error) {
        self.0.upgrade().inspect(|promise| promise.cancel(error));
    }

    /// Whether the answer has been given or cancelled.
    pub fn is_over(&self) -> bool {
        self.0.strong_count() == 0
    }
}

/// What a thread is blocked on.
#[derive(Clone, Copy)]
pub enum Awaited {
    /// The end of a run.
    Run,
    /// A call on the simulation, which the engine takes up only when the run in the background has ended.
    State,
    /// An answer to this attached LP.
    Lp(LpId),
}

/// A host's thread that waits for the engine.
#[derive(Clone)]
pub struct Blocked {
    thread: ThreadId,
    /// What it waits for.
    pub on: Awaited,
    /// When it began to wait.
    pub since: Instant,
    /// Ends its wait.
    pub canceller: Canceller,
}

/// The threads that are blocked on one simulation. If it waits for one of them in turn, that is a deadlock.
#[derive(Default)]
pub struct BlockedThreads(Mutex<Vec<Blocked>>);

impl BlockedThreads {
    /// What `thread` waits for, if it does.
    pub fn find(&self, thread: ThreadId) -> Option<Blocked> {
        lock(&self.0).iter().find(|blocked| blocked.thread == thread).cloned()
    }

    /// A promise whose `Pending` enters a thread in this list while that blocks on it.
    pub fn promise<T: Send + 'static>(self: &Arc<Self>, on: Awaited) -> (Promise<T>, Pending<T>) {
        let (promise, pending) = promise();
        let listing = Some((self.clone(), on, promise.canceller()));
        (promise, Pending { listing, ..pending })
    }
}

impl<T> Future for Pending<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Result<T>> {
        let ended = |_| Err(Error::new(ErrorKind::Ended, "the simulation has ended"));
        Pin::new(&mut self.answer).poll(context).map(|answer| answer.unwrap_or_else(ended))
    }
}

impl<T> Pending<T> {
    /// Blocks this thread until the answer comes.
    pub fn wait(mut self) -> Result<T> {
        let thread = thread::current().id();
        let listing = self.listing.take();
        if let Some((threads, on, canceller)) = &listing {
            lock(&threads.0).push(Blocked { thread, on: *on, since: Instant::now(), canceller: canceller.clone() });
        }
        // Inside a task that has used up tokio's cooperative budget, the channel would stay pending for ever.
        let answer = pollster::block_on(tokio::task::unconstrained(self));
        listing.inspect(|(threads, ..)| lock(&threads.0).retain(|blocked| blocked.thread != thread));
        answer
    }
}
