//! One window on one CLP. Its ticks run in turn, until the window ends or the CLP has to pause for a miss.

use super::tick::WhichLps;
use crate::{
    machine::{state::Clp, variables::Versions},
    vocabulary::{Packet, Role, Sampling, Span},
};
use lp::{Result, Tick, schema::SpaceInfo};
use std::sync::atomic::Ordering::Relaxed;

impl Clp {
    /// Before a window that ends at `end`: sends other CLPs the effects due inside it that concern them, so that they
    /// can keep their proxies right by themselves.
    pub(crate) fn prepare(&mut self, end: Tick) -> Result<()> {
        for kind in 0..self.columns.len() {
            self.follow_source(kind, Versions::Foreseen)?;
            self.columns[kind].forget_absent(&mut self.store);
            self.columns[kind].open_journal(end, &self.store, &mut self.router);
        }
        let multicasts = self.queue.take_multicasts(end);
        if !multicasts.is_empty() {
            self.router.broadcast(|| Packet::Multicasts { are_due: false, messages: multicasts.clone() });
        }
        Ok(())
    }

    /// Runs the events of `span`, or with `WhichLps::Attached` only lets the hosts read at its first tick.
    pub(crate) fn run(&mut self, span: &Span, which_lps: WhichLps) {
        if self.progress.has_failed() {
            return;
        }
        if self.progress.begin_window(span.first) {
            if !std::sync::Arc::ptr_eq(&self.store.globals, &span.globals) {
                self.store.globals = span.globals.clone();
            }
            self.columns.iter_mut().for_each(|column| column.forget_absent(&mut self.store));
        }
        self.store.takes_rewrites = self.store.schema.lookahead == 1;
        self.columns.iter_mut().for_each(|column| column.note_arrivals(&mut self.store));
        self.tables.iter_mut().for_each(|tables| tables.note_arrivals());
        let spaces = self.spaces();
        spaces.clone().for_each(|space| self.store.placement_mut(space).coverage.arrive());
        if span.is_boundary_first {
            return self.run_boundary(span);
        }
        let wasted = self.router.tally.work_wasted;
        if let Err(error) = self.run_ticks(span, which_lps) {
            return self.progress.fail(error);
        }
        // An event that follows a chain of ids takes a round of fetches for each, so fetching all may be cheaper.
        let wants_all =
            which_lps == WhichLps::All && self.is_wasteful(self.router.tally.work_wasted - wasted, span.variables);
        self.dispatch(wants_all);
        for space in spaces {
            let tiles = self.store.placement_mut(space).coverage.ask(wants_all);
            if self.router.spans_ranks && !tiles.is_empty() {
                let SpaceInfo { kind, at, .. } = self.store.schema.spaces[usize::from(space)];
                self.columns[usize::from(kind)].expect_movers(at, &tiles, &self.store, &mut self.router);
            }
            self.router.announce(Role::Wants, true, space, tiles);
        }
    }

    /// Runs the LPs whose last writes went to other MPI ranks, and sends forecasts of their new ones.
    fn run_boundary(&mut self, span: &Span) {
        if let Err(error) = self.run_tick(span.end, &mut { span.sampling }, WhichLps::Boundary) {
            return self.progress.fail(error);
        }
        self.columns.iter_mut().for_each(|column| column.send_forecasts(&mut self.store, &mut self.router));
        self.progress.interior = Some(Span { is_boundary_first: false, ..span.clone() });
    }

    pub(crate) fn run_interior(&mut self) {
        if let Some(span) = self.progress.interior.take() {
            self.run(&span, WhichLps::All);
        }
    }

    fn run_ticks(&mut self, span: &Span, which_lps: WhichLps) -> Result<()> {
        let mut end = span.end;
        let mut windows_left = span.more_windows;
        let mut sampling = span.sampling;
        let pause_at = self.router.tally.events.saturating_add(span.events_before_pause);
        loop {
            self.run_tick(end, &mut sampling, which_lps)?;
            if !self.progress.is_idle() || which_lps == WhichLps::Attached {
                if self.progress.is_idle() {
                    self.progress.finish()
                } else {
                    self.progress.pause_at(self.progress.now())
                }
                span.is_waiting.store(true, Relaxed);
                return Ok(());
            }
            let next_effect = self.next_effect();
            let next = next_effect.min(self.next_event());
            let events = self.router.tally.events;
            // If the tree is this one CLP, no other has to stop at the same tick, so the window can end early.
            let is_interrupted = self.store.alone && span.interrupt.load(Relaxed);
            if next >= end || is_interrupted {
                if windows_left == 0 || next >= span.limit || is_interrupted {
                    self.queue.host_ticks = self.queue.host_ticks.split_off(&end.min(next));
                    self.progress.finish();
                    return Ok(());
                }
                self.router.tally.early_windows += u64::from(self.progress.has_had_events_in_window());
                self.progress.begin_window(next);
                windows_left -= 1;
                end = next.saturating_add(span.width).min(span.limit);
            } else if events >= pause_at && span.is_waiting.load(Relaxed) {
                self.progress.pause_at(next);
                return Ok(());
            }
            self.progress.advance_to(next);
            if next == next_effect {
                self.apply(next, true)?;
            }
        }
    }

    #[inline]
    fn run_tick(&mut self, end: Tick, sampling: &mut Sampling, which_lps: WhichLps) -> Result<()> {
        let events = self.router.tally.events;
        // Without variables, LPs cannot affect each other inside a window, so many ticks can run in one pass.
        let are_lps_independent = self.columns.is_empty() && self.progress.is_idle() && !self.store.schema.has_batches;
        let end = if are_lps_independent {
            end.min(self.queue.next_before_events()).max(self.progress.now() + 1)
        } else {
            self.progress.now() + 1
        };
        self.attempt(self.progress.now()..end, sampling, which_lps)?;
        if self.router.tally.events > events {
            self.progress.note_event();
            self.router.tally.ticks +=
                (end - self.progress.now()).min(self.router.tally.events - events) * u64::from(self.progress.is_idle());
        }
        // A lone CLP may run on into the next window, so it must now queue the effects that it has held back.
        if self.queue_issued(self.progress.now(), false).is_some() && self.store.alone {
            self.dispatch(false);
        }
        Ok(())
    }

    /// Notes that misses have just wasted `work`. Returns whether fetching all `variables` would have been cheaper.
    fn is_wasteful(&mut self, work: u64, variables: u64) -> bool {
        if self.progress.is_idle() {
            return false;
        }
        self.miss_cost.add_round(self.progress.now(), work);
        self.miss_cost.exceeds_fetching(variables)
    }
}
