//! The loop over windows, and what happens between them.

use crate::{requests::WindowRequests, state::Engine, summary::Summary};
use clp::conductor::Bounds;
use lp::{Error, ErrorKind, Result, Tick, id::END_OF_TIME};
use std::time::Instant;
use watch::report::Status;

impl Engine {
    /// Runs to `run.ticks`, and lets the attached LPs go. In the background it does so after a stop too, because nobody is
    /// left to take them any further.
    pub fn run(&mut self, is_in_background: bool) -> Result<Summary> {
        let summary = self.run_until(self.config.run.ticks)?;
        let is_over = summary.ticks >= self.config.run.ticks || self.conductor.series().is_over();
        if !is_over && is_in_background && !self.control.attachments().is_empty() {
            self.abandoned = Some("it was stopped".into());
        }
        if is_over || self.abandoned.is_some() {
            self.show_status(if is_over { Status::Ended } else { Status::Stopped });
            self.control.end(None);
            self.see_guests_off();
        }
        Ok(summary)
    }

    /// Runs all ticks before `until`.
    pub fn run_until(&mut self, until: Tick) -> Result<Summary> {
        if let Some(cause) = &self.abandoned {
            let flaw = format_args!("the run cannot go on: its attached LPs were let go when {cause}");
            return Err(Error::new(ErrorKind::Ended, flaw));
        }
        self.show_status(Status::Waiting);
        self.metrics.set_last_tick(until);
        let waited = self.wait_for_clients();
        self.running_since = Some(Instant::now());
        self.show_status(Status::Running);
        self.recorder.iter_mut().for_each(|recorder| recorder.until = until);
        let outcome = waited.and_then(|()| self.advance(until.min(END_OF_TIME)));
        // Idle MPI ranks must get to the same failure.
        let outcome = outcome.inspect_err(|_| _ = self.conductor.ranks().flush());
        self.elapsed += self.running_since.take().map(|start| start.elapsed()).unwrap_or_default();
        let outcome = outcome.and_then(|()| self.take_resting_frame(false));
        let digest = outcome.and_then(|()| self.conductor.count()).and_then(|()| self.conductor.digest());
        // Those that led up to a failure are the ones that are wanted most.
        let passed_on = self.pass_decisions_on(true);
        self.metrics.set_last_tick(if digest.is_ok() { self.conductor.tick() } else { until });
        self.metrics.publish(&self.conductor);
        let summary = digest.and_then(|digest| passed_on.map(|()| self.summary(digest)));
        let figures = summary.clone().unwrap_or_else(|_| self.summary(0));
        self.show_summary(&figures, summary.is_ok());
        self.show_status(match &summary {
            Err(failure) => Status::Failed(failure.to_string()),
            Ok(_) if self.conductor.series().is_over() => Status::Ended,
            Ok(summary) if summary.ticks < until => Status::Stopped,
            Ok(_) => Status::Resting,
        });
        summary.inspect_err(|failure| self.control.end(Some(failure)))
    }

    /// What the run has done, as of its last count.
    pub fn summary(&mut self, digest: u64) -> Summary {
        let elapsed = self.elapsed + self.running_since.map(|start| start.elapsed()).unwrap_or_default();
        let changes = self.changes();
        Summary {
            changes,
            ..Summary::new(&mut self.conductor, digest, self.first_tick, elapsed, self.config.threads())
        }
    }

    fn advance(&mut self, until: Tick) -> Result<()> {
        self.clock_start = (Instant::now(), self.conductor.tick());
        self.metrics.start_window();
        self.must_all_meet = true;
        // A host that runs to a tick of its own choice may well go on from there.
        self.conductor.expect_end((until == self.config.run.ticks).then_some(until));
        loop {
            let tick = self.conductor.tick();
            let is_last = tick >= until || self.conductor.series().is_over();
            self.wait_for_the_clock();
            if is_last {
                // A host that runs a tick at a time would be slowed down by a checkpoint after each.
                let is_end = tick == self.config.run.ticks || self.conductor.series().is_over();
                return if is_end { self.checkpoint() } else { Ok(()) };
            }
            let Some(WindowRequests { next_join, has_hosts, .. }) = self.get_ready()? else {
                self.control.clear_stop();
                return self.checkpoint();
            };
            let next_checkpoint =
                self.config.checkpoint.every.map_or(Tick::MAX, |every| (tick / every + 1).saturating_mul(every));
            // No event of a paced run may come before its time.
            let pause = if self.config.run.pace.is_some() { tick + 1 } else { next_checkpoint };
            let limit = until.min(next_join).min(self.paced_tick_limit()).min(self.pause_tick());
            let is_single = has_hosts || self.recorder.as_ref().is_some_and(|it| it.wants_each_window(tick));
            let windows = self.conductor.step(Bounds { limit, pause, is_single })?;
            self.control.set_tick(self.conductor.tick());
            self.pass_decisions_on(false)?;
            self.metrics.end_windows(windows, &self.conductor);
            if self.conductor.tick() >= next_checkpoint {
                self.checkpoint()?;
                self.metrics.start_window();
            }
        }
    }

    /// Serves requests until the hosts have ended their events of this tick. Returns `None` if the run is to stop.
    fn get_ready(&mut self) -> Result<Option<WindowRequests>> {
        let (mut is_consulting, mut was_paused) = (false, false);
        loop {
            let requested = self.serve(is_consulting)?;
            if requested.stop {
                self.stop_seen = None;
                return Ok(None);
            }
            if self.is_paused() {
                // One more round takes this tick's frame, without which the page would name an earlier tick.
                if std::mem::replace(&mut was_paused, true) {
                    self.wait_in_pause();
                }
                continue;
            } else if std::mem::take(&mut was_paused) {
                self.show_status(Status::Running);
            }
            is_consulting = true;
            match if requested.has_hosts { self.consult_hosts()? } else { Ok(true) } {
                Ok(true) => return Ok(Some(requested)),
                Ok(false) => {}
                Err(failure) => {
                    self.abandoned = Some(format!("it failed: {failure}"));
                    self.checkpoint().unwrap_or_else(|error| self.control.warn(error.to_string()));
                    return Err(failure);
                }
            }
        }
    }

    /// With `is_last`, none waits any longer for its traffic to be measured.
    fn pass_decisions_on(&mut self, is_last: bool) -> Result<()> {
        self.conductor.take_warnings().into_iter().for_each(|warning| self.control.warn(warning));
        self.recorder.iter_mut().for_each(|recorder| recorder.look(&self.conductor));
        if let Some(measurement) = self.conductor.take_measurement() {
            self.recorder.iter_mut().for_each(|recorder| recorder.measure(&measurement));
            self.decisions.measure(measurement);
        }
        let mut told = Ok(());
        let decisions = self.conductor.take_decisions();
        self.recorder.iter_mut().for_each(|recorder| recorder.note(&decisions, &self.conductor));
        for decision in decisions {
            self.metrics.count(&decision);
            told = told.and(self.decisions.add(decision));
        }
        if is_last {
            self.decisions.settle();
        }
        told
    }
}
