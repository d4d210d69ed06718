//! Tracing LPs until enough is known of them.

use super::triggers::{Need, WantedChange, is_any_demanded};
use crate::{
    balance::{
        config::{BalanceConfig, LoadKind, PolicyKind},
        decision::Reason,
        observe::{
            loads::slow_nanos,
            observation::{GROUP, Observation},
            samples::Sample,
            survey::COMPLETE,
        },
        place::search::Weight,
    },
    vocabulary::Trace,
};
use foldhash::HashSet;
use lp::LpId;
use serde::{Deserialize, Serialize};

/// The events that a quick survey traces: at least, for each worker, and for each part whose LPs are to be counted. It also
/// traces one in so many of a group of MPI ranks' worth, or it would see too few tiles from two sides.
const LEAST_SAMPLE: usize = 5000;
const SAMPLE_A_WORKER: usize = 400;
const SAMPLE_A_PART: usize = 4000;
const THINNEST_SAMPLE: f64 = 40.0;

/// The windows after which a quick survey makes do with what it has.
const SURVEY_WINDOWS: u64 = 6;

/// The most touches that a survey holds, which bounds its memory.
const MOST_TOUCHES: f64 = 32e6;

/// On more MPI ranks than a group has, one of all LPs is made only if it has no more than this.
pub(crate) const FEW_TOUCHES: f64 = 2.5e5;

/// A survey for cutting LP by LP lasts so many windows, to tell often from rarely, unless it has so many touches sooner.
const RANKING_WINDOWS: u64 = 4;
const RANKING_TOUCHES: usize = 1 << 21;

/// A background survey ends once it has traced so many events for each LP, whoever had them.
const LISTENED_EVENTS: u64 = 8;

/// After so many windows, it also ends if doubling its length has brought few new LPs.
const LISTENED_WINDOWS: u64 = 32;

/// Up to so many LPs, the first window is traced whole if it is surveyed: it is the only one in which all have an event.
const FIRST_WHOLE: u64 = 20_000;
const FIRST_WHOLE_BY_SPHERES: u64 = 1 << 20;

/// With more events a window than this, all are timed only if there is a sign of a hot LP.
const TIMED_EVENTS: u64 = 50_000;

/// What the conductor is to trace.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Tracing {
    /// The share of the LPs.
    pub share: f64,
    /// Chooses them.
    pub salt: u64,
    /// The time above which the events of the others are listed too.
    pub slow_nanos: Option<u32>,
    /// Whether the variables that are found in tiles may be left out.
    pub is_brief: bool,
    /// Whether the trace can wait for the next usual look. It is not timed then.
    pub is_leisurely: bool,
    /// Whether to list the LPs of that share first, since those that sleep are to be counted too.
    pub wants_census: bool,
    /// The MPI rank that is traced with those that it shares most with, if not all are.
    pub around: Option<u32>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Depth {
    /// A sample, for cuts by a rule.
    Quick,
    /// All LPs, for cutting LP by LP.
    Deep,
    /// The same for LPs that seldom wake. It takes long, so the balancer goes on meanwhile.
    Background,
}

/// A survey under way.
pub(crate) struct Surveying {
    pub needs: Vec<Need>,
    pub depth: Depth,
    pub sample: Sample,
    /// The time above which an event may be a hot LP's.
    pub slow_nanos: u32,
    times_all: bool,
    around: Option<u32>,
    /// The events that are enough for a quick survey.
    wanted: f64,
    /// The clock when it began.
    since: u64,
    lps: HashSet<LpId>,
    /// Its windows and its LPs when it was last asked whether it still finds new ones, and the answer.
    progress: (u64, usize, bool),
}

impl Surveying {
    fn new(needs: Vec<Need>, depth: Depth, sample: Sample, seen: &Observation) -> Self {
        let lps = sample.trace.events.iter().map(|event| event.lp).collect();
        Self {
            needs,
            depth,
            sample,
            slow_nanos: slow_nanos(seen),
            times_all: false,
            around: None,
            wanted: 0.0,
            since: seen.clock,
            lps,
            progress: (LISTENED_WINDOWS / 2, 0, true),
        }
    }

    pub fn quick(needs: Vec<Need>, config: &BalanceConfig, seen: &Observation) -> Self {
        let counted = needs.iter().map(|(cause, need)| match *need {
            WantedChange::Split(parts, Weight::Count) => {
                parts * seen.lps() as usize / seen.readings[&cause.clp].size.lps.max(1) as usize
            }
            WantedChange::Grow(parts, Weight::Count) => parts,
            _ if config.split.lps_above.is_some() => seen.tree.size(),
            _ => 0,
        });
        let least =
            LEAST_SAMPLE.max(SAMPLE_A_WORKER * seen.workers.len()).max(SAMPLE_A_PART * counted.max().unwrap_or(0));
        let events = seen.events_a_window() as f64;
        let by_spheres = matches!(config.policy, PolicyKind::Spheres | PolicyKind::Custom) && seen.ranks() <= GROUP;
        let is_whole = seen.clock == 0 && seen.lps() <= if by_spheres { FIRST_WHOLE_BY_SPHERES } else { FIRST_WHOLE };
        let thinnest = THINNEST_SAMPLE * (seen.ranks() as f64 / GROUP as f64).max(1.0);
        let wanted = if is_whole { events } else { (least as f64).max(events / thinnest) };
        let rates = seen.readings.values().filter(|it| it.work > 0.0).map(|reading| reading.load / reading.work);
        let is_suspect =
            rates.clone().fold(0.0, f64::max) > 1.5 * rates.fold(f64::INFINITY, f64::min) || is_any_demanded(&needs);
        let times_all = config.load == LoadKind::Cpu && seen.clock > 0 && (is_suspect || events <= TIMED_EVENTS as f64);
        let sample = Sample::new((wanted / events).min(1.0), seen);
        Self { times_all, wanted, ..Self::new(needs, Depth::Quick, sample, seen) }
    }

    /// One of all LPs, which have about so many `touches`. It goes on from the `quick` sample if that had them all too.
    pub fn deep(needs: Vec<Need>, touches: f64, quick: Sample, seen: &Observation) -> Self {
        let sample = if quick.share == 1.0 { quick } else { Sample::new((MOST_TOUCHES / touches).min(1.0), seen) };
        Self::new(needs, Depth::Deep, sample, seen)
    }

    /// One of all LPs of a group of MPI ranks, which have about so many `touches`.
    pub fn of_group(needs: Vec<Need>, touches: f64, seen: &Observation) -> Self {
        // The busiest can give load away. For less traffic, all get their turn.
        let busiest = needs.iter().find(|(cause, _)| cause.reason != Reason::TrafficGrowth);
        let anyone = lp::random::mix(seen.clock) % seen.ranks() as u64;
        let around = Some(busiest.map_or(anyone as u32, |(cause, _)| seen.tree.worker(cause.clp).rank));
        Self { around, ..Self::deep(needs, touches, Sample::default(), seen) }
    }

    /// Whether there is so much traffic that a better placement could be worth a background survey.
    pub fn may_pay_to_listen(config: &BalanceConfig, seen: &Observation) -> bool {
        let tick = seen.total(|reading| reading.load) + config.cost.barrier_or_usual() * seen.windows_per_tick();
        seen.total(|reading| reading.traffic) * config.cost.other_thread > 2.0 * config.least_gain * tick
            && (seen.ranks() <= GROUP || seen.lps() <= FIRST_WHOLE)
    }

    pub fn background(seen: &Observation) -> Self {
        Self::new(Vec::new(), Depth::Background, Sample::new(1.0, seen), seen)
    }

    pub fn tracing(&self, config: &BalanceConfig) -> Tracing {
        let (share, salt, slow_nanos) = (self.sample.share, self.since, self.times_all.then_some(self.slow_nanos));
        let is_brief = self.depth == Depth::Quick && share < 1.0;
        let counts = config.split.lps_above.or(config.split.memory_above).is_some();
        let is_leisurely = self.depth == Depth::Background;
        Tracing {
            share,
            salt,
            slow_nanos,
            is_brief,
            is_leisurely,
            wants_census: counts && self.sample.windows == 0,
            around: self.around,
        }
    }

    pub fn add(&mut self, trace: Trace, seen: &Observation) {
        self.lps.extend(trace.events.iter().filter(|event| event.work > 0).map(|event| event.lp));
        self.sample.add(trace, seen);
        let (windows, lps, _) = self.progress;
        if self.sample.windows >= 2 * windows {
            self.progress = (self.sample.windows, self.lps.len(), 4 * self.lps.len() > 5 * lps);
        }
    }

    /// The share of the LPs that it traces which have had an event.
    pub fn coverage(&self, seen: &Observation) -> f64 {
        self.lps.len() as f64 / (self.sample.share * seen.lps().max(1) as f64)
    }

    fn deep_windows(&self) -> u64 {
        if is_any_demanded(&self.needs) { SURVEY_WINDOWS } else { 8 * SURVEY_WINDOWS }
    }

    /// Whether a deep survey could see all LPs, before it has held up all else for too long.
    pub fn may_see_all(&self, seen: &Observation) -> bool {
        let Sample { trace, share, windows, .. } = &self.sample;
        self.sample.expected_survival(seen) >= COMPLETE
            && (trace.events.len() as u64 * self.deep_windows()) as f64
                >= COMPLETE * share * (seen.lps() * windows) as f64
    }

    /// Whether more windows would tell what is touched often from what is not.
    pub fn lacks_ranks(&self, config: &BalanceConfig, seen: &Observation) -> bool {
        let Sample { trace, windows, .. } = &self.sample;
        *windows < RANKING_WINDOWS
            && (1..RANKING_TOUCHES * *windows as usize / (*windows as usize + 1)).contains(&trace.touches.len())
            && !config.is_frozen(seen.tick_at(seen.clock + 2))
    }

    pub fn has_enough(&self, config: &BalanceConfig, seen: &Observation) -> bool {
        let (Sample { trace, windows, .. }, coverage) = (&self.sample, self.coverage(seen));
        // A slow event must be seen again to be believed.
        let is_in_doubt = self.times_all && *windows < 2 && trace.events.iter().any(|it| it.nanos > self.slow_nanos);
        trace.touches.len() as f64 >= MOST_TOUCHES
            || match self.depth {
                Depth::Quick if is_in_doubt => false,
                // The first window is often unlike the later ones.
                Depth::Quick if self.since == 0 && self.sample.share == 1.0 => !self.lacks_ranks(config, seen),
                Depth::Quick => {
                    coverage >= 0.9 || trace.events.len() as f64 >= 0.7 * self.wanted || *windows >= SURVEY_WINDOWS
                }
                Depth::Deep => (coverage >= 0.9 && !self.lacks_ranks(config, seen)) || *windows >= self.deep_windows(),
                Depth::Background if !self.progress.2 => true,
                Depth::Background => coverage >= 0.97 || trace.events.len() as u64 >= LISTENED_EVENTS * seen.lps(),
            }
    }
}
