//! How a process spends the time between two looks for a message.
//!
//! Spinning answers soonest, but only on a core of its own. On a shared one, it uses up the share that the scheduler
//! grants, and the process is then put aside for milliseconds when there is work again. Yielding is worse still: it hands
//! a busy neighbour a whole time slice. A process that sleeps is let back in at once.

use super::transport::Arrival;
use crate::clock;
use lp::Result;
use std::time::Duration;

/// The nanoseconds that it spins before it sleeps: on a core of its own, and on a shared one.
const SPIN: u64 = 2_000_000;
const SHARED_SPIN: u64 = 20_000;

/// So long a gap in its spinning shows that another process has had the core. That is then assumed for a while.
const TIME_SLICE: u64 = 700_000;
const SHARED_FOR: u64 = 500_000_000;

/// A nap lasts this part of the wait so far, which bounds what it can add to that.
const NAP_DIVISOR: u64 = 32;
const LONGEST_NAP: u64 = 1_000_000;

const LONGEST_WAIT: u64 = 300_000_000;

/// The waits of one transport that can only be polled.
#[derive(Clone, Copy, Default)]
pub struct Waiting {
    start: u64,
    /// When it last paused, if it did so by spinning.
    last_spin: Option<u64>,
    shared_until: u64,
}

impl Waiting {
    /// Calls `poll` until something arrives, but no longer than a good part of a second.
    pub fn wait(&mut self, mut poll: impl FnMut() -> Result<Option<Arrival>>) -> Result<Option<Arrival>> {
        self.start = clock::now();
        self.last_spin = None;
        loop {
            match poll()? {
                None if self.pause() => {}
                arrival => return Ok(arrival),
            }
        }
    }

    /// Lets a moment pass, and says whether the wait is to go on.
    fn pause(&mut self) -> bool {
        let now = clock::now();
        if self.last_spin.is_some_and(|last| now - last > TIME_SLICE) {
            self.shared_until = now + SHARED_FOR;
        }
        let waited = now - self.start;
        self.last_spin = (waited < if now < self.shared_until { SHARED_SPIN } else { SPIN }).then_some(now);
        match self.last_spin {
            Some(_) => std::hint::spin_loop(),
            None => std::thread::sleep(Duration::from_nanos((waited / NAP_DIVISOR).clamp(1, LONGEST_NAP))),
        }
        waited < LONGEST_WAIT
    }
}
