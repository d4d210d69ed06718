//! The ways in for code that keeps its own loop: attached LPs, and observers.

mod handle;
mod observer;
mod pending;
mod seat;

pub use handle::Attached;
pub(crate) use observer::Look;
pub use observer::{Observer, Snapshot};
pub use pending::Pending;
pub(crate) use pending::{Promise, promise};
pub(crate) use seat::{Doorbell, Guest, Seat};

use std::sync::{Mutex, MutexGuard, PoisonError};

/// No lock here guards an invariant that a panic could break.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
