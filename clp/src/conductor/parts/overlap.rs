//! Whether to run the boundary first, so that values travel while the interior runs.
//!
//! That hides the wire, but it goes through memory twice, at a cost that depends on the model. So both ways are timed.

use crate::balance::Observation;

/// With bytes on the wire for less than this share of the time, it is not tried.
const LEAST_WIRE: f64 = 0.03;

/// The slower way is tried again so rarely that this share of the time is lost to it, but at most at every fourth look.
const TRIAL_SHARE: f64 = 0.005;
const LEAST_LOOKS: f64 = 4.0;

#[derive(Default)]
pub struct Overlap {
    pub is_on: bool,
    /// The nanoseconds of an event without it and with it, when each was last in use.
    paces: [Option<f64>; 2],
    /// The looks since it was switched.
    looks: f64,
}

impl Overlap {
    /// Takes in a look, and chooses the way for the next. One that `is_disturbed` says nothing of the pace.
    pub fn look(&mut self, seen: &Observation, is_disturbed: bool) {
        let wire = seen.bytes as f64 * seen.machines.network.nanos_a_byte_in_bulk();
        if wire <= LEAST_WIRE * seen.nanos as f64 {
            *self = Self::default();
            return;
        }
        // The first windows of a run, and those after a move, fetch proxies.
        if is_disturbed || seen.events == 0 || seen.moving_nanos > 0 || seen.clock == seen.windows {
            self.is_on |= self.paces == [None; 2];
            return;
        }
        let pace = *self.paces[usize::from(self.is_on)].insert(seen.nanos as f64 / seen.events as f64);
        self.looks += 1.0;
        let is_other_due =
            |other: f64| other < pace || self.looks > LEAST_LOOKS.max((other / pace - 1.0) / TRIAL_SHARE);
        if self.paces[usize::from(!self.is_on)].is_none_or(is_other_due) {
            (self.is_on, self.looks) = (!self.is_on, 0.0);
        }
    }
}
