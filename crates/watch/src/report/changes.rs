//! What each change of the tree has gained: the time and the traffic of a tick, before it and after.

use clp::balance::Observation;
use lp::Tick;
use serde::Serialize;
use std::collections::VecDeque;

/// The looks of the balancer that are compared on each side of a change.
const LOOKS: usize = 4;

/// A mean tick.
#[derive(Clone, Copy, Serialize)]
pub(super) struct MeanTick {
    seconds: f64,
    traffic: f64,
}

#[derive(Default)]
pub(super) struct Changes {
    clock: u64,
    /// The last looks since the last change: their ticks, nanoseconds and traffic.
    looks: VecDeque<[f64; 3]>,
    /// The tick of that change, the pace before it, and how many looks there have been since.
    last: Option<(Tick, Option<MeanTick>, usize)>,
}

impl Changes {
    fn pace(&self) -> Option<MeanTick> {
        let [ticks, nanos, traffic] = [0, 1, 2].map(|at| self.looks.iter().map(|look| look[at]).sum::<f64>());
        (ticks > 0.0).then(|| MeanTick { seconds: nanos / 1e9 / ticks, traffic: traffic / ticks })
    }

    /// The tree changes at `tick`. Returns the pace before.
    pub fn begin(&mut self, tick: Tick) -> Option<MeanTick> {
        if self.last.is_none_or(|(last, ..)| last != tick) {
            self.last = Some((tick, self.pace(), 0));
            self.looks.clear();
        }
        self.last?.1
    }

    /// Takes in the readings if they are new. If they tell more of a change, returns its tick and the pace after it.
    pub fn look(&mut self, seen: &Observation) -> Option<(Tick, MeanTick)> {
        if std::mem::replace(&mut self.clock, seen.clock) == seen.clock {
            return None;
        }
        self.last.iter_mut().for_each(|(.., looks)| *looks += 1);
        // The first look after a change shows the cost of making it.
        if self.last.is_none_or(|(.., looks)| looks > 1) {
            let ticks = seen.ticks as f64;
            self.looks.push_back([ticks, seen.nanos as f64, seen.total(|reading| reading.traffic) * ticks]);
            self.looks.drain(..self.looks.len().saturating_sub(LOOKS));
        }
        let (tick, ..) = self.last.filter(|(.., looks)| *looks <= LOOKS + 1)?;
        Some((tick, self.pace()?))
    }
}
