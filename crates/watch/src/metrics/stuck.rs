//! The one gauge that must change while the engine stands still.

use clp::sync::lock;
use lp::Tick;
use metrics::{describe_gauge, gauge};
use std::sync::Mutex;

/// How long the run has got no further, and who holds it up.
#[derive(Clone, Default)]
pub struct Stuck {
    /// Empty if nobody has been.
    pub who: String,
    /// The tick that it stands at.
    pub tick: Tick,
    /// How long it has stood there.
    pub seconds: f64,
}

/// Lets the watchdog publish a [`Stuck`], since the engine cannot while it is.
#[derive(Default)]
pub struct StuckGauge(Mutex<Stuck>);

impl StuckGauge {
    /// Publishes `stuck`.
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
