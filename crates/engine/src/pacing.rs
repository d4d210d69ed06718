//! Keeping a run to the wall clock, and pausing it.

use crate::{state::Engine, tunables::Hold};
use config::Synchronisation;
use lp::Tick;
use std::time::{Duration, Instant};
use watch::report::Status;

/// How often a run that is paused looks at its requests.
const GLANCE: Duration = Duration::from_millis(10);

impl Engine {
    pub(crate) fn set_pace(&mut self, pace: Option<Duration>) {
        (self.config.run.pace, self.clock_start) = (pace, (Instant::now(), self.conductor.tick()));
        // Running ahead of a paced clock would gain nothing.
        self.conductor.set_optimistic(self.config.run.sync == Synchronisation::Optimistic && pace.is_none());
        self.metrics.set_lateness(Duration::ZERO);
    }

    pub(crate) fn hold(&mut self, hold: Hold) {
        self.pause_after = match hold {
            Hold::Never => None,
            Hold::After(steps) => Some(self.pause_after.unwrap_or(0).max(self.next_boundary()) + steps),
        };
    }

    /// The tick at which the run is to pause.
    pub(crate) fn pause_tick(&self) -> Tick {
        self.pause_after.map_or(Tick::MAX, |steps| self.conductor.schema().end_of(steps))
    }

    pub(crate) fn is_paused(&self) -> bool {
        self.conductor.tick() >= self.pause_tick()
    }

    /// Waits a moment, which counts neither for the pace nor for the time of the run.
    pub(crate) fn wait_in_pause(&mut self) {
        let start = Instant::now();
        self.show_status(Status::Paused);
        std::thread::sleep(GLANCE);
        self.watchdog.activity.step();
        self.running_since.iter_mut().for_each(|since| *since += start.elapsed());
        self.clock_start = (Instant::now(), self.conductor.tick());
        self.metrics.note_pause(&self.conductor);
    }

    /// Sleeps until the current tick is due. Each is timed from the same start, so lateness does not add up.
    pub(crate) fn wait_for_the_clock(&mut self) {
        let (Some(pace), (start, first)) = (self.config.run.pace, self.clock_start) else { return };
        let seconds = pace.as_secs_f64() * (self.conductor.tick() - first) as f64;
        let due = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        while let Some(left) = due.checked_sub(start.elapsed())
            && !(self.control.is_stopping() || self.control.has_new_timing() || self.is_paused())
        {
            // Idle MPI ranks would otherwise hear of the last tick a whole pace late. The next meeting tells of a failure.
            _ = self.conductor.ranks().flush();
            let nap = left.min(Duration::from_millis(20));
            std::thread::sleep(nap);
            self.recorder.iter_mut().for_each(|recorder| recorder.note_sleep(nap));
            self.watchdog.activity.step();
            self.serve_snapshots_alone();
        }
        self.metrics.set_lateness(start.elapsed().saturating_sub(due));
        self.metrics.start_window();
    }

    /// The furthest tick that a paced run may skip to: one tick and about 50 ms ahead. Without this limit it would
    /// sleep through a long stretch with no events, and most requests would wait until then.
    pub(crate) fn paced_tick_limit(&self) -> Tick {
        let ticks = |pace: Duration| 1 + (0.05 / pace.as_secs_f64()).min(1e18) as Tick;
        self.config.run.pace.map_or(Tick::MAX, |pace| self.conductor.tick().saturating_add(ticks(pace)))
    }
}
