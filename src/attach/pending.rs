//! An answer that can be awaited or waited for.

use lp::{Error, ErrorKind, Result};
use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Wake, Waker},
    thread::{self, Thread},
};
use tokio::sync::oneshot;

/// The answer to a request that has been sent: `.await` it, or block on [`wait`](Self::wait).
///
/// The simulation has threads of its own, so both work inside and outside a tokio runtime. Dropping this does not take
/// the request back.
#[must_use = "the answer may be an error"]
pub struct Pending<T>(oneshot::Receiver<Result<T>>);

pub(crate) type Promise<T> = oneshot::Sender<Result<T>>;

pub(crate) fn promise<T>() -> (Promise<T>, Pending<T>) {
    let (promise, answer) = oneshot::channel();
    (promise, Pending(answer))
}

impl<T> Future for Pending<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Result<T>> {
        let ended = |_| Err(Error::new(ErrorKind::Ended, "the simulation has ended"));
        Pin::new(&mut self.0).poll(context).map(|answer| answer.unwrap_or_else(ended))
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

impl<T> Pending<T> {
    /// Blocks this thread until the answer comes.
    pub fn wait(self) -> Result<T> {
        // Inside a task, tokio would answer "not yet" for ever once the task has used up its turn.
        let mut answer = std::pin::pin!(tokio::task::unconstrained(self));
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        loop {
            match answer.as_mut().poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(answer) => return answer,
                Poll::Pending => thread::park(),
            }
        }
    }
}
