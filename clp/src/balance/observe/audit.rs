//! Checking the traffic and the time that were predicted for a change against what comes.

use super::observation::Observation;
use lp::Tick;
use serde::{Deserialize, Serialize};

/// The windows after which the proxies that a change has left unused have lapsed, and those for a change that leaves none.
const WINDOWS: u64 = 72;
const WINDOWS_ANEW: u64 = 16;

/// A reading has so many windows at least, and so much traffic, or the lowest would be one of chance.
const READING: (u64, f64) = (4, 200.0);

/// A prediction that is out by more than this rests on spheres that no longer hold.
const ERROR: f64 = 2.0;

/// The traffic and the time after the change at a tick.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Measurement {
    /// When the change was made.
    pub tick: Tick,
    /// The lowest reading since.
    pub traffic: f64,
    /// The mean wall-clock seconds of a tick since, if there is a clock.
    pub seconds: Option<f64>,
    /// Whether no other will follow.
    pub is_final: bool,
}

pub(crate) struct Audit {
    tick: Tick,
    /// The clock at the change, and at the end.
    since: u64,
    until: u64,
    predicted: f64,
    lowest: f64,
    /// The traffic, the ticks and the windows of the looks that have yet to add up to a reading.
    pending: (f64, Tick, u64),
    /// The time and the ticks of all looks but the first.
    nanos: u64,
    ticks: Tick,
}

impl Audit {
    pub fn new(predicted: f64, seen: &Observation) -> Self {
        let until = seen.clock + if seen.tree.size() == 1 { WINDOWS_ANEW } else { WINDOWS };
        Self {
            tick: seen.tick,
            since: seen.clock,
            until,
            predicted,
            lowest: f64::INFINITY,
            pending: (0.0, 0, 0),
            nanos: 0,
            ticks: 0,
        }
    }

    /// Takes in new readings. One window says too little, and the first few only fetch.
    pub fn look(&mut self, seen: &Observation) -> Option<Measurement> {
        if seen.clock - seen.windows > self.since {
            self.nanos += seen.nanos;
            self.ticks += seen.ticks;
        }
        let (sent, ticks, windows) = self.pending;
        let sent = sent + seen.total(|reading| reading.traffic) * seen.ticks as f64;
        self.pending = (sent, ticks + seen.ticks, windows + seen.windows);
        let (_, ticks, windows) = self.pending;
        if windows < READING.0 {
            return None;
        }
        // The first window after a change sends the writes from before it, to few proxies or none.
        let is_first = seen.clock - windows <= self.since;
        let rate = sent / ticks as f64 / if is_first { 1.0 - 1.0 / windows as f64 } else { 1.0 };
        let is_final = seen.clock >= self.until;
        if sent >= READING.1 || (is_final && (is_first || windows > WINDOWS / 3)) {
            (self.lowest, self.pending) = (self.lowest.min(rate), (0.0, 0, 0));
        }
        let is_known = self.lowest.is_finite();
        let seconds = (self.nanos > 0).then(|| self.nanos as f64 / self.ticks as f64 / 1e9);
        Some(Measurement { tick: self.tick, traffic: if is_known { self.lowest } else { rate }, seconds, is_final })
    }

    /// What was predicted, if far more has come.
    pub fn missed_prediction(&self) -> Option<f64> {
        (self.lowest > ERROR * self.predicted).then_some(self.predicted)
    }
}
