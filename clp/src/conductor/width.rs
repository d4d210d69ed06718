//! How wide a window is.
//!
//! Any width up to the lookahead gives the same result. What is chosen here follows from readings that all MPI ranks share.

use super::state::Conductor;
use lp::Tick;

/// A window is to give a worker no more load than this, which is 50 ms, so that the run can be steered and balanced.
const MOST_LOAD: f64 = 5e6;

/// With so many events at a CLP in one tick, a barrier for each tick is cheaper than a journal.
const DENSE: f64 = 128.0;

/// Readings may be of a quiet spell that is about to end, so the width grows no faster than this from look to look.
const GROWTH: u64 = 16;

impl Conductor {
    /// Fits the width to new readings.
    pub(super) fn fit_width(&mut self) {
        let load = self.sums.load / self.tree.size().min(self.workers.len()) as f64;
        if self.seen.windows > 0 {
            self.width =
                ((MOST_LOAD / load) as Tick).min(self.width.saturating_mul(GROWTH)).clamp(1, self.schema().lookahead);
        }
    }

    /// The tick after the last of the coming window, if nothing outside the tree ends it sooner.
    pub(super) fn window_end(&self) -> Tick {
        let (status, first) = (&self.status, self.tick);
        let is_dense = self.tree.size() > 1 && self.seen.density >= DENSE;
        let effect = if is_dense || status.do_hosts_listen { status.next_effect } else { Tick::MAX };
        // A host's event is consulted for before its window, and its next may be one tick later.
        first.saturating_add(self.width).min(effect).min(status.next_host).max(first + 1)
    }
}
