//! A thread that notices when the engine makes no progress, and warns of who is stuck. If the run has also been asked
//! to stop, it abandons the run.
//!
//! A thread cannot be killed from outside. So the stuck one is left running, and calls that wait for it get an error.

use crate::{control::Control, pending::Canceller};
use clp::{
    ranks::AwaitedRank,
    sync::{Wakeup, lock},
    vocabulary::{Activity, ActivitySnapshot},
};
use lp::{Error, ErrorKind, Result};
use std::{
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};
use watch::metrics::{Stuck, StuckGauge};

const PERIOD: Duration = Duration::from_millis(100);

/// What the engine, its simulation and the watchdog's thread share.
#[derive(Default)]
pub struct Watchdog {
    /// What the run is doing right now.
    pub activity: Arc<Activity>,
    pub(crate) gauge: Arc<StuckGauge>,
    /// Whether the engine is in a job that should make steady progress, unlike idling or writing a checkpoint. If not,
    /// only a wait for another MPI rank counts as stuck. That rank may be writing a file, so it gets ten times as long
    /// before the run is abandoned.
    is_armed: AtomicBool,
    /// The calls that wait for the engine.
    calls: Mutex<Vec<Canceller>>,
    given_up: OnceLock<Error>,
    /// Ends the watchdog's thread.
    pub shutdown: Wakeup,
}

impl Watchdog {
    /// Runs `work` with the watchdog armed or disarmed, and then restores the earlier setting.
    pub fn during<T>(&self, is_armed: bool, work: impl FnOnce() -> T) -> T {
        self.activity.step();
        let was_armed = self.is_armed.swap(is_armed, SeqCst);
        let outcome = work();
        self.activity.step();
        self.is_armed.store(was_armed, SeqCst);
        outcome
    }

    /// Registers a waiting call, so that it gets an error if the run is abandoned, or already has been.
    pub fn guard(&self, call: Canceller) {
        let mut calls = lock(&self.calls);
        calls.retain(|call| !call.is_over());
        self.given_up.get().inspect(|&error| call.cancel(error.clone()));
        calls.push(call);
    }

    /// Watches until `shutdown` is signalled, or returns an error if it abandons the run. The engine counts as stuck
    /// after `stuck_after` with no progress.
    pub fn watch(&self, control: &Control, awaited: &AwaitedRank, stuck_after: Duration) -> Result<()> {
        let mut last = ActivitySnapshot::default();
        let mut since = Instant::now();
        let mut stuck = None::<Stuck>;
        while !self.shutdown.wait(PERIOD) {
            let now = self.activity.snapshot();
            let is_armed = self.is_armed.load(SeqCst);
            if now != last || !(is_armed || awaited.rank().is_some()) {
                last = now;
                since = Instant::now();
                stuck.take().inspect(|was| self.gauge.show(Stuck { seconds: 0.0, ..was.clone() }));
            } else if since.elapsed() >= stuck_after {
                let (who, tick, what) = culprit(&now, awaited, control);
                let cause = format!("{who} is stuck at tick {tick}: {what} for {stuck_after:?} (run.stuck_after)");
                self.gauge.show(stuck.insert(Stuck { who, tick, seconds: since.elapsed().as_secs_f64() }).clone());
                control.warn(cause.clone());
                if control.is_stopping() && (is_armed || since.elapsed() / 10 >= stuck_after) {
                    return Err(self.give_up(control, &cause));
                }
            }
        }
        Ok(())
    }

    fn give_up(&self, control: &Control, cause: &str) -> Error {
        let error =
            self.given_up.get_or_init(|| Error::new(ErrorKind::Model, format_args!("the run is given up: {cause}")));
        control.shut(error);
        lock(&self.calls).iter().for_each(|call| call.cancel(error.clone()));
        error.clone()
    }
}

/// Who holds the run up, at which tick, and by what.
fn culprit(now: &ActivitySnapshot, awaited: &AwaitedRank, control: &Control) -> (String, u64, &'static str) {
    match (now.events.first(), awaited.rank()) {
        (Some((lp, tick)), _) => (format!("LP {lp}"), *tick, "its event has run"),
        (None, Some(rank)) => (format!("MPI rank {rank}"), control.tick(), "it has not answered"),
        (None, None) => {
            let what = "an update, a claim, a position, a policy, a listener or a survey has been worked on";
            ("the tree".into(), control.tick(), what)
        }
    }
}
