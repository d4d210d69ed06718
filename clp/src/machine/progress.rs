//! How far a CLP has come in its window, and what it waits for.

use crate::vocabulary::{Span, Status, Tally};
use lp::{Error, Tick, id::NEVER};

/// How far the events of the current tick have come.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// They have not begun, or are over.
    Idle,
    /// Subscriptions are being checked, or wait for a fetch after a miss. It is not yet known which LPs wake.
    CheckingSubscriptions,
    /// Events are running, or wait for a fetch after a miss.
    Running,
}

pub struct Progress {
    /// The tick that its state is at. Inside a window each CLP has its own.
    now: Tick,
    stage: Stage,
    window_start: Option<Tick>,
    last_event: Option<Tick>,
    /// The tick at which it has paused inside the window, or `NEVER`.
    waits_at: Tick,
    /// The window whose boundary has run, until its interior does.
    pub interior: Option<Span>,
    /// What its tables have returned from their last superstep.
    pub table_flags: u32,
    /// How the model has failed here, and when. The CLP still answers those that are at earlier ticks.
    failure: Option<(Tick, Error)>,
}

impl Default for Progress {
    fn default() -> Self {
        Self {
            now: 0,
            stage: Stage::Idle,
            window_start: None,
            last_event: None,
            waits_at: NEVER,
            interior: None,
            table_flags: 0,
            failure: None,
        }
    }
}

impl Progress {
    #[inline]
    pub fn now(&self) -> Tick {
        self.now
    }

    #[inline]
    pub fn advance_to(&mut self, tick: Tick) {
        self.now = tick;
    }

    #[inline]
    pub fn stage(&self) -> Stage {
        self.stage
    }

    #[inline]
    pub fn is_idle(&self) -> bool {
        self.stage == Stage::Idle
    }

    #[inline]
    pub fn enter(&mut self, stage: Stage) {
        self.stage = stage;
    }

    /// Goes to the window that begins at `first`, unless it is in that already. Says whether it went.
    pub fn begin_window(&mut self, first: Tick) -> bool {
        let is_new = self.window_start.replace(first) != Some(first);
        if is_new {
            self.now = first;
        }
        is_new
    }

    #[inline]
    pub fn note_event(&mut self) {
        self.last_event = Some(self.now);
    }

    pub fn has_had_events_in_window(&self) -> bool {
        self.last_event >= self.window_start
    }

    /// Stops before `tick`, to go on when it is next told to run.
    pub fn pause_at(&mut self, tick: Tick) {
        self.waits_at = tick;
    }

    /// Nothing is left to do in this window.
    pub fn finish(&mut self) {
        self.stage = Stage::Idle;
        self.waits_at = NEVER;
    }

    pub fn fail(&mut self, error: Error) {
        self.failure = Some((error.event().map_or(0, |(_, tick)| tick).max(self.now), error));
        self.waits_at = NEVER;
    }

    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Its part of what the conductor is told.
    pub fn status(&self) -> Status {
        Status {
            latest: (self.window_start, self.last_event),
            waits_at: self.waits_at,
            is_reviewing: self.stage == Stage::CheckingSubscriptions,
            has_interior: self.interior.is_some(),
            table_flags: self.table_flags,
            failure: self.failure.clone(),
            ..Status::default()
        }
    }
}

/// Holds back a window's events until all *suppliers* have applied their effects. Those are the CLPs that may send this
/// one proxy updates, so it need not wait for the rest of the tree.
#[derive(Default)]
pub struct SupplierBarrier {
    missing: usize,
    span: Option<Span>,
}

impl SupplierBarrier {
    pub fn expect(&mut self, suppliers: usize, span: Span) {
        *self = Self { missing: suppliers, span: Some(span) };
    }

    /// Notes that one supplier is done.
    pub fn arrive(&mut self) {
        self.missing -= usize::from(self.span.is_some());
    }

    /// Takes the window, once all suppliers are done.
    pub fn pass(&mut self) -> Option<Span> {
        self.span.take_if(|_| self.missing == 0)
    }
}

/// What a round of fetches costs, in units of work.
const PRICE_OF_A_ROUND: u64 = 500;

/// What fetching one variable among many costs.
const PRICE_OF_A_PROXY: u64 = 4;

/// What misses have cost at one tick, to decide when to fetch all variables of the missed types in one go.
#[derive(Default)]
pub struct MissCost {
    tick: Tick,
    rounds: u64,
    work: u64,
}

impl MissCost {
    /// Notes one round of misses and fetches at `tick`. The events that missed must run again, which wastes `work`.
    pub fn add_round(&mut self, tick: Tick, work: u64) {
        if self.tick != tick {
            *self = Self { tick, ..Self::default() };
        }
        // The first two rounds do not count: after a change of the tree, it is normal for all events to miss.
        if self.rounds >= 2 {
            self.work += work + PRICE_OF_A_ROUND;
        }
        self.rounds += 1;
    }

    /// Whether fetching all of so many `variables` would by now have been cheaper.
    pub fn exceeds_fetching(&self, variables: u64) -> bool {
        self.work > PRICE_OF_A_PROXY * variables.max(PRICE_OF_A_ROUND)
    }
}

/// The ticks that a CLP has run ahead, which may yet be undone.
pub struct RunAhead {
    /// Each tick with its counts of events and work, which are added to the CLP's only if the tick is committed.
    ticks: Vec<(Tick, Tally)>,
    /// The first tick that it cannot run without the other CLPs.
    horizon: Tick,
}

impl Default for RunAhead {
    fn default() -> Self {
        Self { ticks: Vec::new(), horizon: NEVER }
    }
}

impl RunAhead {
    pub fn horizon(&self) -> Tick {
        self.horizon
    }

    pub fn stop_before(&mut self, tick: Tick) {
        self.horizon = self.horizon.min(tick);
    }

    pub fn add(&mut self, tick: Tick, tally: Tally) {
        self.ticks.push((tick, tally));
    }

    /// Ends the run ahead. Returns the counts of the ticks before `rollback_tick`, and counts later events as undone.
    pub fn commit(&mut self, rollback_tick: Tick) -> Tally {
        let mut sum = Tally::default();
        for (tick, tally) in self.ticks.drain(..) {
            if tick < rollback_tick {
                sum += Tally { ticks: u64::from(tally.events > 0), ..tally };
            } else {
                sum.events_undone += tally.events;
            }
        }
        sum.rollbacks = u64::from(sum.events_undone > 0);
        self.horizon = NEVER;
        sum
    }
}
