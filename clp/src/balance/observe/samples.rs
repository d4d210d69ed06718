//! The traces that the balancer remembers, so that what LPs touch again and again stands out.

use super::{observation::Observation, survey::COMPLETE};
use crate::{
    balance::plan::Plan,
    vocabulary::{Trace, Traced},
};
use lp::Tick;
use std::sync::Arc;

/// How many earlier samples count, and how many touches they may have together.
const MOST_SAMPLES: usize = 2;
const MOST_TOUCHES: usize = 1 << 21;

const WINDOWS_TO_A_CUT: f64 = 4.0;

/// What was traced over a stretch of windows.
#[derive(Clone, Default)]
pub(crate) struct Sample {
    pub trace: Trace,
    /// Where LPs are to be counted: those of its share whether they wake or not, each as an event with no work.
    pub census: Vec<Traced>,
    /// The share of the LPs that was traced.
    pub share: f64,
    pub ticks: Tick,
    pub windows: u64,
    /// The LPs that had been removed when it began.
    deaths: u64,
}

impl Sample {
    /// One that begins now.
    pub fn new(share: f64, seen: &Observation) -> Self {
        Self { share, deaths: seen.deaths, ..Self::default() }
    }

    /// Adds the trace of the windows that `seen` covers.
    pub fn add(&mut self, mut trace: Trace, seen: &Observation) {
        self.census.extend(trace.events.extract_if(.., |event| event.work == 0));
        self.trace.append(trace);
        (self.ticks, self.windows) = (self.ticks + seen.ticks, self.windows + seen.windows);
    }

    /// About the share of its LPs that are still alive. Those that have died are no guide to placing new ones.
    pub fn survival(&self, seen: &Observation) -> f64 {
        (1.0 - (seen.deaths - self.deaths) as f64 / (seen.lps() + seen.left_out.0).max(1) as f64).max(0.01)
    }

    /// The same by the time that a cut is carried out, if LPs go on dying as they have since the run began.
    pub fn expected_survival(&self, seen: &Observation) -> f64 {
        let rate = seen.deaths as f64 / seen.clock.max(1) as f64 / (seen.lps() + seen.left_out.0).max(1) as f64;
        (self.survival(seen) - rate * WINDOWS_TO_A_CUT).max(0.01)
    }

    pub fn is_worth_remembering(&self) -> bool {
        self.share == 1.0 && self.trace.touches.len() <= MOST_TOUCHES
    }

    /// Notes where its LPs go.
    pub fn follow(&mut self, plan: &Plan) {
        for event in &mut self.trace.events {
            let departures = plan.departures.get(&event.clp);
            event.clp = departures.and_then(|from| from.of_lp(event.lp.key(), event.place)).unwrap_or(event.clp);
        }
    }
}

/// Earlier samples, the latest first.
#[derive(Default)]
pub(crate) struct Samples(Vec<Arc<Sample>>);

impl Samples {
    pub fn remember(&mut self, sample: Arc<Sample>) {
        self.0.insert(0, sample);
        let mut touches = 0;
        self.0.retain(|sample| {
            touches += sample.trace.touches.len();
            touches <= MOST_TOUCHES
        });
        self.0.truncate(MOST_SAMPLES);
    }

    /// Those of which most LPs are still alive.
    pub fn recall(&mut self, seen: &Observation) -> Vec<Arc<Sample>> {
        self.0.retain(|sample| sample.survival(seen) > COMPLETE);
        self.0.clone()
    }

    pub fn follow(&mut self, plan: &Plan) {
        self.0.iter_mut().for_each(|sample| Arc::make_mut(sample).follow(plan));
    }
}
