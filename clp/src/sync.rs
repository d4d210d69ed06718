//! Locks and wake-ups between the engine's thread and others.

use std::{
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

/// No lock here guards an invariant that a panic could break.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Wakes the one thread that waits on it, now or at its next wait.
#[derive(Default)]
pub struct Wakeup {
    is_due: Mutex<bool>,
    changed: Condvar,
}

impl Wakeup {
    /// Wakes it.
    pub fn notify(&self) {
        *lock(&self.is_due) = true;
        self.changed.notify_one();
    }

    /// Says whether it was woken before `longest` had passed.
    pub fn wait(&self, longest: Duration) -> bool {
        let waited = self.changed.wait_timeout_while(lock(&self.is_due), longest, |is_due| !*is_due);
        std::mem::take(&mut *waited.unwrap_or_else(PoisonError::into_inner).0)
    }
}
