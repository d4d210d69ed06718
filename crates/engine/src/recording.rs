//! Giving the recorder its frames, and the run's figures.

use crate::{state::Engine, summary::Summary};
use clp::sync::lock;
use lp::{Error, Result};
use std::sync::Arc;
use watch::report::{Recorder, Status, page};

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
        let summary = self.summary(0);
        self.show_summary(&summary, false);
        Ok(())
    }

    /// Takes a frame of a run that is at rest, unless there is one. One that is not `needed` is left out if it would cost too much.
    pub(crate) fn take_resting_frame(&mut self, is_needed: bool) -> Result<()> {
        // Several MPI ranks could not agree on one later.
        let tick = self.conductor.tick();
        let is_needed = is_needed || self.conductor.ranks().count() > 1;
        let wants = self.recorder.as_ref().map(|it| it.lacks(tick) && (is_needed || it.can_afford_a_frame(tick)));
        if self.conductor.ranks().first(wants)? == Some(true) { self.take_frame() } else { Ok(()) }
    }

    /// Without a `digest`, the summary's is no part of it.
    pub(crate) fn show_summary(&self, summary: &Summary, has_digest: bool) {
        let Some(recorder) = &self.recorder else { return };
        let mut figures = serde_json::json!(summary);
        let mut record = lock(&recorder.record);
        if !has_digest {
            let is_known = record.summary["ticks"] == figures["ticks"];
            figures["digest"] = if is_known { record.summary["digest"].clone() } else { ().into() };
        }
        (record.summary, record.warnings) = (Arc::new(figures), self.control.warnings());
    }

    pub(crate) fn show_settings(&self) {
        self.recorder.iter().for_each(|recorder| lock(&recorder.record).settings = Arc::new(self.config.flattened()));
    }

    pub(crate) fn show_status(&self, status: Status) {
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
        let own = self.recorder.as_ref().map(|recorder| page(Some(&lock(&recorder.record).clone().news(0))));
        self.conductor
            .ranks()
            .first(own)?
            .ok_or_else(|| Error::input("there is no report, since no run has been recorded"))
    }
}
