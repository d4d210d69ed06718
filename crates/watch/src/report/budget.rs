//! Limits the wall-clock time spent on recording frames, the report's pictures of a run. It is a token bucket.

use lp::Tick;
use std::time::{Duration, Instant};

/// The fraction of wall-clock time that frames may take, and the most seconds of unused allowance that are kept.
const SHARE: f64 = 0.01;
const CREDIT: f64 = 0.008;

/// The fraction while a live page is on somebody's screen.
const WATCHED_SHARE: f64 = 0.15;

/// The fraction of a paced run's sleep that is added to the allowance.
const SHARE_OF_SLEEP: f64 = 0.2;

/// Frames may take this many seconds in all, spread evenly over the ticks, even if the run is too short to earn them.
const LEAST: f64 = 0.03;

pub(super) struct Budget {
    /// The seconds of allowance that were left when the last frame ended. It is negative after a slow frame.
    credit: f64,
    since: Instant,
    pub spent: f64,
    pub is_watched: bool,
}

impl Budget {
    pub fn new() -> Self {
        Self { credit: CREDIT, since: Instant::now(), spent: 0.0, is_watched: false }
    }

    fn credit(&self) -> f64 {
        let share = if self.is_watched { WATCHED_SHARE } else { SHARE };
        (self.credit + share * self.since.elapsed().as_secs_f64()).min(CREDIT)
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
        *self = Self { credit: self.credit() - seconds, since: Instant::now(), spent: self.spent + seconds, ..*self };
    }
}
