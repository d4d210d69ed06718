//! The one gauge that must change while the engine stands still.

use crate::sync::lock;
use lp::Tick;
use metrics::{describe_gauge, gauge};
use std::sync::Mutex;

#[derive(Clone, Default)]
pub(crate) struct Stuck {
    /// Empty if nobody has been.
    pub who: String,
    pub tick: Tick,
    pub seconds: f64,
}

#[derive(Default)]
pub(crate) struct StuckGauge(Mutex<Stuck>);

impl StuckGauge {
    pub fn show(&self, stuck: Stuck) {
        *lock(&self.0) = stuck;
        self.record();
    }

    /// Gives it to the recorder in force.
    pub(super) fn record(&self) {
        let Stuck { who, tick, seconds } = lock(&self.0).clone();
        describe_gauge!(
            "clptree_stuck_seconds",
            "How long an LP or an MPI rank has held the run up, past run.stuck_after."
        );
        gauge!("clptree_stuck_seconds", "who" => who, "tick" => tick.to_string()).set(seconds);
    }
}
