//! How wide a window is.
//!
//! Any width up to the lookahead gives the same result. What is chosen here follows from readings that all MPI ranks share.

use crate::vocabulary::Status;
use lp::Tick;

/// A window is to give a worker no more load than this, which is 50 ms, so that the run can be steered and balanced.
const MOST_LOAD: f64 = 5e6;

/// With so many events at a CLP in one tick, a barrier for each tick is cheaper than a journal.
const DENSE: f64 = 128.0;

/// Readings may be of a quiet spell that is about to end, so the width grows no faster than this from look to look.
const GROWTH: u64 = 16;

/// The most ticks that a window is to have.
pub struct Width(Tick);

impl Default for Width {
    fn default() -> Self {
        Self(1)
    }
}

impl Width {
    pub fn ticks(&self) -> Tick {
        self.0
    }

    /// Fits it to the `load` that a worker has had in a tick.
    pub fn fit(&mut self, load: f64, lookahead: Tick) {
        self.0 = ((MOST_LOAD / load) as Tick).min(self.0.saturating_mul(GROWTH)).clamp(1, lookahead);
    }

    /// The tick after the last of the window from `first`, if nothing outside the tree ends it sooner. `density` is the
    /// events that a CLP has in a tick, if it has others to wait for.
    pub fn window_end(&self, first: Tick, status: &Status, density: Option<f64>) -> Tick {
        let is_dense = density.is_some_and(|density| density >= DENSE);
        let effect = if is_dense || status.do_hosts_listen { status.next_effect } else { Tick::MAX };
        // A host's event is consulted for before its window, and its next may be one tick later.
        first.saturating_add(self.0).min(effect).min(status.next_host).max(first + 1)
    }
}
