//! The measured speed of a placement.

use crate::balance::observe::observation::{NANOS_PER_WORK, Observation, Reading};

/// What is left of earlier looks when a new one is added.
const KEPT: f64 = 0.7;

/// The wall-clock time for some work, as sums in which the latest looks count most.
///
/// Where events are timed, their time is the measure of the work. A host that slows down raises both, so it does not make
/// the present placement look worse than an earlier one.
#[derive(Clone, Copy, Default)]
pub(super) struct Pace {
    pub nanos: f64,
    work: f64,
    /// The time of the events that were not run again, if that is most of the load, and else 0.
    event_nanos: f64,
    ticks: f64,
    windows: f64,
}

impl Pace {
    /// That of one look, if it has any work and a clock.
    pub fn of(seen: &Observation) -> Option<Self> {
        let ticks = seen.ticks as f64;
        let total = |of: fn(&Reading) -> f64| seen.total(of) * ticks;
        let work = total(|reading| reading.work);
        let shared = total(|reading| reading.shared);
        let useful = shared * NANOS_PER_WORK * work / (work + total(|reading| reading.wasted)).max(1.0);
        let event_nanos = if shared > total(|reading| reading.load) / 3.0 { useful } else { 0.0 };
        let pace = Self { nanos: seen.nanos as f64, work, event_nanos, ticks, windows: seen.windows.max(1) as f64 };
        (work > 0.0 && seen.nanos > 0).then_some(pace)
    }

    pub fn then(self, next: Self) -> Self {
        let kept = if self.is_timed() == next.is_timed() { KEPT } else { 0.0 };
        Self {
            nanos: kept * self.nanos + next.nanos,
            work: kept * self.work + next.work,
            event_nanos: kept * self.event_nanos + next.event_nanos,
            ticks: kept * self.ticks + next.ticks,
            windows: kept * self.windows + next.windows,
        }
    }

    pub fn is_timed(&self) -> bool {
        self.event_nanos > 0.0
    }

    pub fn seconds_a_tick(&self) -> f64 {
        self.nanos / self.ticks / 1e9
    }

    pub fn nanos_a_window(&self) -> f64 {
        self.nanos / self.windows
    }

    /// How long the work of `other` would take at this pace.
    pub fn nanos_for(&self, other: &Self) -> f64 {
        let are_timed = self.is_timed() && other.is_timed();
        self.nanos * if are_timed { other.event_nanos / self.event_nanos } else { other.work / self.work }
    }

    /// Whether the two are of a model that is doing much the same, as far as that matters for comparing them.
    pub fn is_comparable(&self, other: &Self) -> bool {
        let ratio = other.work / other.windows / (self.work / self.windows);
        (self.is_timed() && other.is_timed()) || (0.5..=2.0).contains(&ratio)
    }
}
