//! The phases of one window.

use super::{parts::tracer::WindowSampling, state::Conductor};
use crate::{
    balance::{LoadKind, PolicyKind},
    machine::tables::GOES_ON,
    vocabulary::{Command, Sampling, Span},
};
use lp::{Result, Tick, id::NEVER};
use std::sync::{Arc, atomic::Ordering::Relaxed};

/// A lone CLP comes back to the conductor after so many windows at most.
const MOST_WINDOWS: u64 = 64;

/// The events that a CLP runs before it pauses: for another that waits, and in case one does.
const SHORT_SLICE: u64 = 16;
const LONG_SLICE: u64 = 1024;

/// How far a step may go.
#[derive(Clone, Copy)]
pub struct Bounds {
    /// The state does not go past this tick.
    pub limit: Tick,
    /// No event runs at this tick or later, unless the step begins there. The state goes on to what is next due.
    pub pause: Tick,
    /// Whether the step is to be a single window, even on a lone CLP.
    pub is_single: bool,
}

impl Bounds {
    /// One window that does not go past `limit`.
    pub fn window(limit: Tick) -> Self {
        Self { limit, pause: NEVER, is_single: true }
    }
}

impl Conductor {
    /// Runs one window, or on a lone CLP a few, and goes on to the next tick at which something is due. Returns the
    /// number of windows.
    pub fn step(&mut self, bounds: Bounds) -> Result<u64> {
        let before = self.phases.early_windows();
        let bounds = Bounds { limit: bounds.limit.min(self.next_totals()).min(self.next_change), ..bounds };
        self.ranks.leave_out_idle(true);
        let stepped = self.guarded(|conductor| conductor.window(bounds).and_then(|()| conductor.take_totals_if_due()));
        self.ranks.leave_out_idle(false);
        stepped.inspect_err(|_| _ = self.ranks.flush())?;
        if self.tick >= self.next_change {
            self.update_globals();
        }
        Ok(1 + self.phases.early_windows() - before)
    }

    /// Balances and decides what to trace, once for each window.
    pub(super) fn prepare_window(&mut self) -> Result<WindowSampling> {
        if let Some(sampling) = self.tracer.chosen() {
            return Ok(sampling);
        }
        if self.attachments.take_sorting(self.tick) {
            self.phase(|_| Command::Compact)?;
        }
        self.balance()?;
        Ok(self.tracer.choose(self.readings.events_a_window()))
    }

    /// Whether CLPs pause after so many events whether or not another waits. Nothing tells that of another process, and
    /// where the tree's history is to repeat, no thread's timing may count.
    fn pauses_by_count(&self) -> bool {
        self.ranks.count() > 1 || self.decider.config().load == LoadKind::Work
    }

    /// A window of the current tick alone.
    pub(super) fn span(&self, sampling: Sampling) -> Span {
        let variables = self.readings.sums().size.variables;
        // A phase takes as long as a worker has CLPs.
        let events =
            self.limits.events_before_pause.unwrap_or(if self.pauses_by_count() { LONG_SLICE } else { SHORT_SLICE });
        let events = events * self.tree.size().div_ceil(self.seen().workers.len()) as u64;
        let events_before_pause = if self.tree.size() > 1 && variables > 0 { events } else { u64::MAX };
        Span {
            first: self.tick,
            end: self.tick + 1,
            is_waiting: Arc::default(),
            events_before_pause,
            is_boundary_first: false,
            sampling,
            variables,
            globals: self.globals.clone(),
            more_windows: 0,
            width: 1,
            limit: self.tick + 1,
            interrupt: self.limits.interrupt.clone(),
        }
    }

    /// The next window, or on a lone CLP the next few.
    fn widest_span(&self, bounds: Bounds, sampling: Sampling) -> Span {
        let is_alone = self.tree.size() == 1;
        let limit = bounds.limit.min(bounds.pause).min(self.next_for_tables()).max(self.tick + 1);
        let density = (!is_alone).then_some(self.seen().density);
        let end = self.limits.width.window_end(self.tick, self.phases.status(), density).min(limit);
        let may_go_on = is_alone && !bounds.is_single && !sampling.is_on();
        let more = self.tracer.untraced_windows().min(self.windows_to_next_look() - 1).min(MOST_WINDOWS - 1);
        Span {
            end,
            is_boundary_first: self.pays_to_overlap(),
            more_windows: if may_go_on { more } else { 0 },
            width: self.limits.width.ticks(),
            limit,
            ..self.span(sampling)
        }
    }

    /// Whether the next tick's values can go to other MPI ranks while most of this tick's events run.
    pub(super) fn can_overlap(&self) -> bool {
        self.schema().lookahead == 1 && self.limits.throttle.is_none()
    }

    fn pays_to_overlap(&self) -> bool {
        let is_wanted = self.limits.overlap.is_on || self.decider.config().policy == PolicyKind::Chaos;
        is_wanted && self.ranks.working() > 1 && self.can_overlap()
    }

    fn window(&mut self, bounds: Bounds) -> Result<()> {
        let sampling = self.prepare_window()?;
        self.phases.start_usage(&self.ranks);
        let early_before = self.phases.early_windows();
        self.attachments.end_consulting();
        let span = self.widest_span(bounds, sampling.all);
        let has_journals = self.tree.size() > 1 && !self.is_unapplied && self.phases.status().next_effect < span.end;
        if has_journals {
            self.settle(Command::Prepare(span.end))?;
        }
        self.run_to_the_end(span.clone())?;
        self.run_tables(&span)?;
        let early = self.phases.early_windows() - early_before;
        let (last_start, last_event) = self.phases.status().latest;
        self.tracer.end_window(early);
        if sampling.all.is_on() {
            self.tracer.keep(self.tick, self.accounts.take_trace(), sampling, self.readings.events_a_window());
        } else if !has_journals {
            self.run_ahead(bounds.limit.min(self.next_for_tables()))?;
        }
        self.advance(bounds.limit, has_journals)?;
        let windows = early + u64::from(last_event >= last_start);
        let usage = self.phases.end_usage(&mut self.ranks, true);
        self.readings.note_step(windows, usage, &mut self.accounts);
        Ok(())
    }

    /// The tick after this one if tables of agents have work then, as they do at every tick or at none.
    fn next_for_tables(&self) -> Tick {
        if self.prototype.has_table_work() { self.tick + 1 } else { NEVER }
    }

    /// Runs supersteps until no CLP asks for another.
    fn run_tables(&mut self, span: &Span) -> Result<()> {
        let mut flags = 0;
        while self.prototype.has_table_work() {
            self.phase(|_| Command::Superstep(span.clone(), flags))?;
            flags = self.phases.status().table_flags;
            if flags & GOES_ON == 0 {
                break;
            }
        }
        Ok(())
    }

    /// Goes on to the next tick at which anything is due, and applies its effects unless that can wait for its events.
    fn advance(&mut self, limit: Tick, has_journals: bool) -> Result<()> {
        let status = self.phases.status();
        self.tick = status.next_effect.min(status.next_event).min(self.next_for_tables()).min(limit);
        let is_due = status.next_effect == self.tick;
        // Then the next window is one tick, and each CLP knows from whom it may get news for that.
        let is_foreseen = self.prototype.schema().lookahead == 1 && status.next_effect_for_any_clp > self.tick;
        self.is_unapplied = is_due && is_foreseen && self.tree.size() > 1 && self.tick < limit;
        if has_journals || (is_due && !self.is_unapplied) {
            self.settle(Command::Apply(self.tick))?;
        }
        Ok(())
    }

    /// Runs the events of `span`. If the model fails, that goes on until no earlier failure can come.
    fn run_to_the_end(&mut self, mut span: Span) -> Result<()> {
        loop {
            span.is_waiting.store(self.pauses_by_count(), Relaxed);
            let command = if std::mem::take(&mut self.is_unapplied) { Command::ApplyAndRun } else { Command::Run };
            self.settle(command(span.clone()))?;
            span.is_boundary_first = false;
            span.end = self.phases.status().failure.as_ref().map_or(span.end, |(tick, _)| tick + 1);
            if self.phases.status().waits_at >= span.end {
                return self.phases.status().failure.clone().map_or(Ok(()), |(_, failure)| Err(failure));
            }
        }
    }
}
