//! Giving the recorder its frames, and the run's figures.

use crate::{state::Engine, summary::Summary};
use clp::sync::lock;
use lp::{Error, Result};
use std::{
    sync::Arc,
    time::{Duration, Instant},
};
use watch::report::{Recorder, Status, page};

/// How many totals the page has among its figures.
const MOST_TOTALS: usize = 12;

/// How long a simulation that is dropped waits for its open pages to fetch its last state.
const FAREWELL: Duration = Duration::from_secs(5);

impl Drop for Engine {
    fn drop(&mut self) {
        let Some(record) = self.recorder.as_ref().map(|recorder| recorder.record.clone()) else { return };
        let is_awaited = || lock(&record).viewers.is_any_behind();
        // On several MPI ranks, each run ends with a frame. After a failure there is nothing to draw.
        if is_awaited() && self.conductor.ranks().count() == 1 && !std::thread::panicking() {
            _ = self.take_resting_frame(true);
        }
        lock(&record).is_closed = true;
        let start = Instant::now();
        while is_awaited() && start.elapsed() < FAREWELL {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Engine {
    /// Keeps a record from now on, if it does not already.
    pub fn record(&mut self) {
        if self.recorder.is_none() && self.conductor.ranks().rank() == 0 {
            self.recorder = Some(Recorder::new(Arc::default(), false));
        }
    }

    /// Sets the report's heading.
    pub fn set_title(&self, title: &str) {
        self.recorder.iter().for_each(|recorder| lock(&recorder.record).title = title.into());
    }

    /// Has the report show times of day: the time of tick 0 and the length of a tick, in microseconds.
    pub fn set_clock(&self, clock: Option<[i64; 2]>) {
        self.recorder.iter().for_each(|recorder| lock(&recorder.record).clock = clock);
    }

    /// All MPI ranks call this.
    pub(crate) fn take_frame(&mut self) -> Result<()> {
        let flaw = Recorder::take_frame(self.recorder.as_mut(), &mut self.conductor)?;
        flaw.into_iter().for_each(|flaw| self.control.warn(format!("the report lacks pictures, because {flaw}")));
        if self.conductor.parameters().iter().any(|it| !it.changes.is_empty()) {
            self.show_settings();
        }
        let summary = self.summary(0);
        self.show_summary(&summary, false);
        Ok(())
    }

    /// Takes a frame of a run that is at rest, unless there is one. One that is not `needed` is left out if it would cost too much.
    pub(crate) fn take_resting_frame(&mut self, is_needed: bool) -> Result<()> {
        // Several MPI ranks could not agree on one later.
        let tick = self.conductor.tick();
        let is_needed = is_needed || self.conductor.ranks().count() > 1;
        let wants = self.recorder.as_mut().map(|it| it.lacks(tick) && (is_needed || it.can_afford_a_frame(tick)));
        if self.conductor.ranks().first(wants)? == Some(true) { self.take_frame() } else { Ok(()) }
    }

    /// Without a `digest`, the summary's is no part of it.
    pub(crate) fn show_summary(&self, summary: &Summary, has_digest: bool) {
        let Some(recorder) = &self.recorder else { return };
        let mut figures = serde_json::json!(summary);
        let totals = self.conductor.schema().totals.names.iter().zip(self.conductor.series().latest());
        let mut record = lock(&recorder.record);
        record.last_totals =
            Arc::new(totals.take(MOST_TOTALS).map(|(name, it)| (name.clone(), it.to_string())).collect());
        if !has_digest {
            let is_known = record.summary["ticks"] == figures["ticks"];
            figures["digest"] = if is_known { record.summary["digest"].clone() } else { ().into() };
        }
        (record.summary, record.warnings) = (Arc::new(figures), self.control.warnings());
    }

    /// Has the page show the figures that the model adds to its summary.
    pub fn show_results(&self, results: Vec<(String, f64)>) {
        self.recorder.iter().for_each(|recorder| lock(&recorder.record).results.clone_from(&results));
    }

    pub(crate) fn show_status(&self, status: Status) {
        let status = if self.control.wants_restart() { Status::Restarting } else { status };
        self.recorder.iter().for_each(|recorder| lock(&recorder.record).status = status.clone());
    }

    /// The saved page, with `summary` unless the run has failed.
    pub fn report(&mut self, title: &str, summary: Option<&Summary>) -> Result<String> {
        if let Some(summary) = summary {
            self.take_resting_frame(true)?;
            self.show_summary(summary, true);
        }
        self.show_settings();
        self.set_title(title);
        let own = self.recorder.as_ref().map(|recorder| page(Some(&lock(&recorder.record).clone().for_a_report())));
        self.conductor
            .ranks()
            .first(own)?
            .ok_or_else(|| Error::input("there is no report, since no run has been recorded"))
    }
}
