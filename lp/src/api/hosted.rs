//! Events whose code runs in a host, and which therefore go on over several attempts.

use super::event::{Attempt, FOREIGN_MISS, Place};
use crate::{Miss, Sensed, View, error::panic_message, touch::Touch};

/// Ends this attempt like a miss, so that the event is tried again later in its window.
#[inline]
pub fn retry_later(world: &View) -> Miss {
    world.0.miss()
}

/// Runs one `read` among several of an event. If it fails or panics, that is its own error, and the event goes on.
#[inline]
pub fn read_apart<T>(world: &View, read: impl FnOnce(&View) -> Sensed<T>) -> Sensed<crate::Result<T>> {
    let View(event) = world;
    let answer = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(world)))
        .unwrap_or_else(|panic| Err(event.fail(|| format!("its read panicked: {}", panic_message(&*panic)))));
    match (answer, event.attempt.get()) {
        (_, Attempt::Missed) => Err(Miss(())),
        (Ok(answer), Attempt::Running) => Ok(Ok(answer)),
        _ => {
            event.attempt.set(Attempt::Running);
            let cause = event.scratch.fault.take().unwrap_or_else(|| FOREIGN_MISS.into());
            Ok(Err(crate::fail(event.lp, event.tick, cause)))
        }
    }
}

/// What an event that is put off has done, and is not to do again.
#[derive(Clone, Default)]
pub struct Progress {
    counts: (u64, usize, usize),
    place: Option<Place>,
    touches: Vec<Touch>,
}

impl Progress {
    /// Remembers where the event stands.
    #[inline]
    pub fn save(&mut self, View(event): &View) {
        self.counts = (event.draws.get(), event.named.get(), event.found.get());
        self.place = event.place.get();
        self.touches.extend(event.scratch.touches.borrow().iter().skip(self.touches.len()));
    }

    /// Makes a new attempt stand there.
    #[inline]
    pub fn restore(&self, View(event): &View) {
        event.draws.set(self.counts.0);
        event.named.set(self.counts.1);
        event.found.set(self.counts.2);
        event.place.set(self.place);
        event.scratch.touches.borrow_mut().clone_from(&self.touches);
    }
}
