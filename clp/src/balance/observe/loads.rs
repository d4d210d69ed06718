//! What each surveyed LP weighs.

use super::{
    observation::{NANOS_PER_WORK, Observation, credible_load},
    samples::Sample,
    survey::Surveyed,
};
use crate::vocabulary::{ClpId, Trace, Traced};
use std::collections::BTreeMap;

/// The time above which an event is slow: a fiftieth of a window's. A sample would miss the one LP that has such events.
pub(crate) fn slow_nanos(seen: &Observation) -> u32 {
    (seen.total(|reading| reading.load) * seen.ticks_for(1) * NANOS_PER_WORK / 50.0).max(2e4) as u32
}

/// Turns the times of traced events into loads.
pub(crate) struct LoadScale {
    /// An event that took longer was most likely interrupted. 0 if events were not timed.
    longest: u32,
    /// The median time for a unit of work.
    rate: f64,
    slow: u32,
    ticks: f64,
}

impl LoadScale {
    pub fn new(sample: &Sample, slow: u32) -> Self {
        let (longest, rate) = (longest_credible(&sample.trace), usual_rate(&sample.trace));
        Self { longest, rate, slow, ticks: sample.ticks.max(1) as f64 }
    }

    /// The load of one LP's events, in any unit.
    pub fn load<'a>(&self, events: impl Iterator<Item = &'a Traced> + Clone) -> f64 {
        let work: f64 = events.clone().map(|event| f64::from(event.work)).sum();
        let nanos = events.map(|event| f64::from(event.nanos.min(self.longest))).sum();
        if self.longest == 0 { work } else { credible_load(nanos, self.rate * work) }
    }

    /// Its load a tick, if it is hot: one slow event may have been interrupted, but two were not.
    pub fn hot_load<'a>(&self, events: impl Iterator<Item = &'a Traced>) -> Option<f64> {
        let slow = events.map(|event| event.nanos).filter(|&nanos| nanos > self.slow.max(self.longest));
        let (count, least) = slow.fold((0, u32::MAX), |(count, least), nanos| (count + 1, least.min(nanos)));
        (count > 1).then(|| f64::from(count) * f64::from(least) / NANOS_PER_WORK / self.ticks)
    }
}

fn sampled(trace: &Trace) -> impl Iterator<Item = &Traced> {
    trace.events.iter().filter(|event| !event.is_extra)
}

fn longest_credible(trace: &Trace) -> u32 {
    let mut nanos: Vec<u32> = sampled(trace).map(|event| event.nanos).collect();
    let at = nanos.len().saturating_sub(3).min(nanos.len() * 99 / 100);
    if nanos.is_empty() { 0 } else { nanos.select_nth_unstable(at).1.saturating_mul(8) }
}

fn usual_rate(trace: &Trace) -> f64 {
    let mut rates: Vec<f64> = sampled(trace).map(|event| f64::from(event.nanos) / f64::from(event.work)).collect();
    let middle = rates.len() / 2;
    if rates.is_empty() { 0.0 } else { *rates.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// Makes each CLP's LPs add up to its reading. Those that are `hot` stand for themselves, with their own loads.
pub(crate) fn scale(lps: &mut [Surveyed], hot: &BTreeMap<usize, f64>, seen: &Observation) {
    let mut sums = BTreeMap::<ClpId, [f64; 5]>::new();
    for (at, lp) in lps.iter().enumerate() {
        let own = hot.get(&at).map_or([lp.load, lp.work, 1.0, 0.0, 0.0], |&load| [0.0, lp.work, 0.0, load, 1.0]);
        sums.entry(lp.home).or_default().iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
    }
    for (at, lp) in lps.iter_mut().enumerate() {
        let reading = seen.readings.get(&lp.home).copied().unwrap_or_default();
        let [load, work, count, hot_load, hot_count] = sums[&lp.home];
        let of_hot = hot_load.min(0.98 * reading.load);
        (lp.load, lp.count) = match hot.get(&at) {
            Some(own) => (own * of_hot / hot_load, 1.0),
            None => (lp.load * (reading.load - of_hot) / load.max(1.0), (reading.size.lps as f64 - hot_count) / count),
        };
        // No LP weighs nothing, so that idle ones are spread too.
        (lp.load, lp.count, lp.work) =
            (lp.load.max(1e-9), lp.count.max(1e-9), (lp.work * reading.work / work).max(1e-9));
    }
}
