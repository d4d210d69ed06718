//! How much time frames may take.

use lp::Tick;
use std::time::{Duration, Instant};

/// The share of the time that frames may take, and the seconds of that which may be saved up or borrowed.
const SHARE: f64 = 0.01;
const CREDIT: f64 = 0.008;

/// The share of the time that a paced run sleeps, which they may take besides.
const SHARE_OF_SLEEP: f64 = 0.2;

/// The seconds that a short run may spend on them all the same, evenly over its ticks.
const LEAST: f64 = 0.03;

pub(super) struct Budget {
    /// The seconds that frames may yet take, as of the end of the last.
    credit: f64,
    since: Instant,
    pub spent: f64,
}

impl Budget {
    pub fn new() -> Self {
        Self { credit: CREDIT, since: Instant::now(), spent: 0.0 }
    }

    fn credit(&self) -> f64 {
        (self.credit + SHARE * self.since.elapsed().as_secs_f64()).min(CREDIT)
    }

    /// Whether there is time for a frame, when `done` of a run's `ticks` are over.
    pub fn allows(&self, done: Tick, ticks: Tick) -> bool {
        self.credit() > 0.0 || (self.spent - CREDIT) * (ticks as f64) < (LEAST - CREDIT) * done as f64
    }

    pub fn add_sleep(&mut self, time: Duration) {
        self.credit += SHARE_OF_SLEEP * time.as_secs_f64();
    }

    pub fn since_the_last(&self) -> Duration {
        self.since.elapsed()
    }

    pub fn spend(&mut self, time: Duration) {
        let seconds = time.as_secs_f64();
        *self = Self { credit: self.credit() - seconds, since: Instant::now(), spent: self.spent + seconds };
    }
}
