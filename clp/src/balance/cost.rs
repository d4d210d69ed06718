//! The one function that prices a tree.

use super::{
    config::BalanceConfig,
    observation::{Observation, Reading},
    survey::Survey,
};
use crate::vocabulary::{ClpId, Topology, Worker};
use lp::slots::NONE;
use std::collections::BTreeMap;

/// Workers within this ratio of the mean load count as even: less cannot be measured, and is not worth traffic.
pub(super) const EVEN: f64 = 1.04;

/// Starting a proxy costs as much as so many refreshes: a miss, a lookup, and a new slot.
const FETCH: f64 = 4.0;

/// The least share of the proxies that is taken to be started in a tick.
const LEAST_TURNOVER: f64 = 0.025;

/// A value of so many bytes costs twice as much to send as a small one.
const DOUBLING_BYTES: f64 = 256.0;

/// On several CLPs, an event in a space costs so much more: its query must be covered, and its write filed in a tile.
const TILE_UPKEEP: f64 = 4.0;

/// Finding all proxies and routes anew, as the first split must, costs as much as so many looks through everything.
const ANEW: f64 = 8.0;

/// A subscription that moves is reviewed and filed anew, which costs as much as moving so many LPs does.
const SUBSCRIPTION: f64 = 15.0;

/// What a tick costs under some placement, in units of work.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Cost {
    /// The busiest worker's load.
    pub load: f64,
    /// Values and effects between CLPs, each at the price of its link, shared among the workers in use.
    pub traffic: f64,
    /// Running the CLPs and keeping the workers in step.
    pub overhead: f64,
}

impl Cost {
    pub fn total(&self) -> f64 {
        self.load + self.traffic + self.overhead
    }
}

/// Prices placements of the LPs of one survey.
pub(super) struct Pricer<'a> {
    pub config: &'a BalanceConfig,
    pub seen: &'a Observation,
    pub survey: &'a Survey,
}

impl Pricer<'_> {
    /// The cost a tick of `tree` with each surveyed LP at the CLP in `homes`.
    pub fn cost(&self, tree: &Topology, homes: &[ClpId]) -> Cost {
        let mut workers = vec![Worker::default(); tree.ids().max().map_or(0, |last| last as usize + 1)];
        tree.ids().for_each(|clp| workers[clp as usize] = tree.worker(clp));
        let mut by_clp = vec![0.0; workers.len()];
        self.survey.lps.iter().zip(homes).for_each(|(lp, &home)| by_clp[home as usize] += lp.load);
        let mut loads = BTreeMap::<Worker, f64>::new();
        tree.ids().for_each(|clp| *loads.entry(workers[clp as usize]).or_default() += by_clp[clp as usize]);

        let capacity = |worker| self.seen.capacity(worker, self.config);
        let loads = self.seen.after_help(loads);
        let busiest = loads.iter().map(|(&worker, load)| load / capacity(worker)).fold(0.0, f64::max);
        let mean = loads.values().sum::<f64>() / loads.keys().map(|&worker| capacity(worker)).sum::<f64>();
        let (in_use, prices) = (loads.len() as f64, &self.config.cost);
        let in_step = if in_use > 1.0 { prices.barrier } else { 0.0 };
        let placed = self.survey.lps.iter().filter(|lp| !lp.place[0].is_nan()).map(|lp| lp.count).sum::<f64>();
        let upkeep = if tree.size() > 1 { TILE_UPKEEP * placed * self.survey.pace / in_use } else { 0.0 };
        Cost {
            load: if in_use > 1.0 { busiest.max(mean * EVEN) } else { busiest },
            traffic: if tree.size() > 1 { self.traffic(&workers, homes) / in_use } else { 0.0 },
            overhead: upkeep + (in_step + prices.clp * tree.size() as f64 / in_use) * self.seen.windows_per_tick(),
        }
    }

    /// A variable lives with its writer. Each other CLP that touches it needs a proxy, and each other writer sends effects.
    fn traffic(&self, workers: &[Worker], homes: &[ClpId]) -> f64 {
        let (survey, prices) = (self.survey, &self.config.cost);
        let link = |from: ClpId, to: ClpId| match (workers[from as usize], workers[to as usize]) {
            _ if from == to => 0.0,
            (from, to) if from == to => prices.same_thread,
            (from, to) if from.rank == to.rank => prices.other_thread,
            _ => prices.other_rank,
        };
        let owner = |variable: usize| match survey.variables[variable].writer {
            NONE => homes[survey.groups.get(variable)[0] as usize],
            writer => homes[writer as usize],
        };
        let held = self.seen.total(|reading| reading.size.proxies as f64).max(1.0);
        let turnover = (self.seen.total(|reading| reading.fetches) / held).clamp(LEAST_TURNOVER, 1.0);
        let (mut proxies, mut shared, mut counted) = (0.0, 0.0, vec![usize::MAX; workers.len()]);
        for (variable, group) in survey.groups.iter().enumerate().filter(|(_, group)| group.len() > 1) {
            let refreshes = if survey.is_live(variable) { 1.0 } else { 0.0 };
            let size = 1.0 + f64::from(survey.variables[variable].bytes) / DOUBLING_BYTES;
            let (owner, rate) = (owner(variable), (refreshes + FETCH * turnover) * size);
            shared += 1.0;
            for home in group.iter().map(|&lp| homes[lp as usize]) {
                if std::mem::replace(&mut counted[home as usize], variable) != variable {
                    proxies += rate * link(owner, home);
                }
            }
        }
        // A sample sees few variables from two LPs; those that it does stand for the rest.
        let seen_once = survey.variables.len() as f64 - shared;
        let unseen = (self.seen.total(|reading| reading.size.variables as f64) - shared)
            .min(seen_once / survey.coverage.max(1e-9));
        let scale = if survey.is_complete() || shared == 0.0 { 1.0 } else { 1.0 + unseen.max(0.0) / shared };
        let writes = survey
            .shared_writes
            .iter()
            .map(|&(variable, lp)| link(homes[lp as usize], owner(variable as usize)) * survey.lps[lp as usize].count);
        (proxies * scale + writes.sum::<f64>()) * survey.pace
    }

    /// The number of LPs that move if the surveyed ones go to `homes`.
    pub fn moves(&self, homes: &[ClpId]) -> f64 {
        // An empty `sum` is -0, which a decision would show.
        self.survey
            .lps
            .iter()
            .zip(homes)
            .filter(|(lp, home)| lp.home != **home)
            .fold(0.0, |sum, (lp, _)| sum + lp.count)
    }
}

/// The least that a tick could take on `fewer` CLPs, if they spared all that sending and missing can plausibly cost.
pub(super) fn least_time_on(fewer: usize, config: &BalanceConfig, seen: &Observation) -> f64 {
    /// How far the prices may be out.
    const ERROR: f64 = 5.0;
    let total = |of: fn(&Reading) -> f64| seen.total(of);
    let sent = total(|reading| reading.traffic + FETCH * reading.fetches + reading.large_bytes / DOUBLING_BYTES);
    let price = if seen.tree.ids().any(|clp| seen.tree.worker(clp).rank > 0) {
        config.cost.other_rank
    } else {
        config.cost.other_thread
    };
    let upkeep = TILE_UPKEEP * total(|reading| reading.events)
        + config.cost.clp * seen.tree.size() as f64 * seen.windows_per_tick();
    let (load, shared) = (total(|reading| reading.load), total(|reading| reading.shared));
    let useful = total(|reading| reading.work) / total(|reading| reading.work + reading.wasted).max(1e-9);
    let unshared = (load - shared) * useful - ERROR * (price * sent + upkeep);
    unshared.max(0.0) / fewer.min(seen.workers.len()) as f64 + shared * useful / seen.workers.len() as f64
}

/// The price of a reorganisation in which so many LPs move.
pub(super) fn price_of_moving(config: &BalanceConfig, seen: &Observation, moves: f64) -> f64 {
    let things = seen.total(|reading| (reading.size.lps + reading.size.variables) as f64);
    let subscriptions = seen.total(|reading| reading.size.subscriptions as f64) / seen.lps().max(1) as f64;
    let looks = if seen.tree.size() == 1 { ANEW } else { 1.0 };
    config.cost.move_lp * moves * (1.0 + SUBSCRIPTION * subscriptions)
        + config.cost.reorganise * looks * things
        + 4.0 * config.cost.barrier
}
