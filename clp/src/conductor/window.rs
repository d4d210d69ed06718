//! The phases of one window.

use super::state::Conductor;
use crate::vocabulary::{Command, Sampling};
use lp::{Result, Tick};
use std::time::Instant;

impl Conductor {
    /// Runs one window, and goes on to the next tick at which something is due, or to `limit` if that is earlier.
    pub fn step(&mut self, limit: Tick) -> Result<()> {
        self.guarded(|conductor| conductor.window(limit))
    }

    /// Balances and decides what to trace, once for each window.
    pub(super) fn prepare_window(&mut self) -> Result<(Sampling, Sampling)> {
        if let Some(sampling) = self.sampling {
            return Ok(sampling);
        }
        self.balance()?;
        let background = self.recorder.sampling(self.seen.events_a_window());
        let sampling = match self.survey.as_ref().map(|(sampling, _)| *sampling) {
            Some(survey) if self.recorder.config.exact => background.timed_by(survey.clock),
            survey => survey.unwrap_or(background),
        };
        Ok(*self.sampling.insert((sampling, background)))
    }

    fn window(&mut self, limit: Tick) -> Result<()> {
        let (sampling, background) = self.prepare_window()?;
        let (start, events) = (Instant::now(), self.seen.events_a_window());
        (self.sampling, self.is_consulting) = (None, false);
        loop {
            self.settle(Command::Run(self.tick, sampling))?;
            if !self.status.unfinished {
                break;
            }
        }
        if sampling.is_on() {
            self.file_trace(background, events);
        } else {
            self.run_ahead(limit)?;
        }
        self.tick = self.status.next_effect.min(self.status.next_event).min(limit);
        if self.status.next_effect == self.tick {
            self.settle(Command::Apply(self.tick))?;
        }
        self.discount_settling();
        self.interval.windows += 1;
        self.interval.nanos += start.elapsed().as_nanos() as u64;
        Ok(())
    }

    /// Gives the window's trace to the survey under way, and to the recorder as much as it wants.
    fn file_trace(&mut self, background: Sampling, events: u64) {
        let trace = std::mem::take(&mut self.trace);
        let Some((sampling, survey)) = &mut self.survey else { return self.recorder.remember(self.tick, trace) };
        if self.recorder.config.exact {
            survey.append(trace.filtered(|event| sampling.includes(event.lp.key())));
            return self.recorder.remember(self.tick, trace);
        }
        if background.is_on() {
            let thinned =
                Sampling::share(background.fraction() * events as f64 / trace.events.len().max(1) as f64, !self.tick);
            self.recorder.remember(self.tick, trace.filtered(|event| thinned.includes(event.lp.key())));
        }
        survey.append(trace);
    }
}
