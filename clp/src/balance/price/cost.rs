//! The one function that prices a tree.

use super::{
    links::hops,
    prices::{INTERIOR, Prices},
    traffic::{Traffic, predict},
};
use crate::{
    balance::{
        config::BalanceConfig,
        observe::{observation::Observation, survey::Survey},
    },
    vocabulary::{ClpId, Topology, Worker},
};
use std::collections::BTreeMap;

/// Workers within this ratio of the mean load count as even: less cannot be measured, and is not worth traffic.
pub(crate) const EVEN: f64 = 1.04;

/// On several CLPs, an event in a space costs so much more: its query must be covered, and its write filed in a tile.
pub(super) const TILE_UPKEEP: f64 = 4.0;

/// What a tick costs under some placement, in units of work.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Cost {
    /// The busiest worker's load.
    pub load: f64,
    /// Values and effects between CLPs, each at the price of its link, shared among the workers in use. That includes
    /// waiting for the network, beyond the work that can be done meanwhile.
    pub traffic: f64,
    /// The links of the tree that are crossed to start proxies, likewise.
    pub distance: f64,
    /// Running the CLPs and keeping the workers in step.
    pub overhead: f64,
    /// The repairs that wandering load will call for, unless the cut lies along its way.
    pub repairs: f64,
}

impl Cost {
    pub fn total(&self) -> f64 {
        self.load + self.traffic + self.distance + self.overhead + self.repairs
    }
}

/// Prices placements of the LPs of one survey.
pub(crate) struct Pricer<'a> {
    pub config: &'a BalanceConfig,
    pub seen: &'a Observation,
    pub survey: &'a Survey,
    pub prices: Prices,
}

impl Pricer<'_> {
    /// What `tree` would send with each surveyed LP at the CLP in `homes`.
    pub fn traffic(&self, tree: &Topology, homes: &[ClpId]) -> Traffic {
        let held = self.seen.total(|reading| reading.size.proxies as f64).max(1.0);
        let turnover = self.seen.total(|reading| reading.fetches) / held;
        if tree.size() > 1 { predict(self.survey, &self.prices, turnover, tree, homes) } else { Traffic::default() }
    }

    /// The cost a tick of that placement.
    pub fn cost(&self, tree: &Topology, homes: &[ClpId], traffic: &Traffic) -> Cost {
        let workers = tree.workers();
        let mut by_clp = vec![0.0; workers.len()];
        self.survey.lps.iter().zip(homes).for_each(|(lp, &home)| by_clp[home as usize] += lp.load);
        let mut loads = BTreeMap::<Worker, f64>::new();
        let is_surveyed = |clp: &ClpId| self.seen.group.is_empty() || self.seen.readings.contains_key(clp);
        tree.ids()
            .filter(is_surveyed)
            .for_each(|clp| *loads.entry(workers[clp as usize]).or_default() += by_clp[clp as usize]);

        let capacity = |worker| self.seen.capacity(worker, self.config);
        let loads = self.seen.after_help(loads);
        let busiest = loads.iter().map(|(&worker, load)| load / capacity(worker)).fold(0.0, f64::max);
        // Nobody can help with one LP's events.
        let alone = self.survey.lps.iter().filter(|lp| lp.count < 1.5).map(|lp| lp.load);
        let busiest = alone.fold(busiest, f64::max);
        let mean = loads.values().sum::<f64>() / loads.keys().map(|&worker| capacity(worker)).sum::<f64>();
        let (in_use, prices) = (loads.len() as f64, &self.prices);
        let in_step = match loads.keys().next_back() {
            _ if in_use == 1.0 => 0.0,
            Some(last) if last.rank > 0 => prices.barrier_between_ranks,
            _ => prices.barrier,
        };
        let placed = self.survey.lps.iter().filter(|lp| !lp.place[0].is_nan()).map(|lp| lp.count).sum::<f64>();
        let upkeep = if tree.size() > 1 { TILE_UPKEEP * placed * self.survey.pace / in_use } else { 0.0 };
        // Between MPI ranks, CLPs find each other through one other, wherever they hang.
        let is_direct = self.seen.ranks() > 1;
        let hops = if is_direct { 2.0 * traffic.starts.values().sum::<f64>() } else { hops(tree, &traffic.starts) };
        let wire = traffic.wire / in_use;
        let hidden = (self.seen.machines.share_sent_early() * wire).min(INTERIOR * mean);
        Cost {
            load: if in_use > 1.0 { busiest.max(mean * EVEN) } else { busiest },
            traffic: traffic.price / in_use + wire - hidden,
            distance: prices.hop * hops / in_use,
            overhead: upkeep + (in_step + prices.clp * tree.size() as f64 / in_use) * self.seen.windows_per_tick(),
            repairs: if in_use > 1.0 { self.repairs() } else { 0.0 },
        }
    }

    /// The price a tick of moving the boundaries as often as the last two searches were apart.
    fn repairs(&self) -> f64 {
        let moves = (self.config.migrate.imbalance_above - 1.0).min(1.0) * self.seen.lps() as f64 / 2.0;
        self.seen.flow.map_or(0.0, |flow| self.prices.of_moving(moves) / flow.ticks)
    }

    /// Whether any CLP would have more LPs than `balance.split.lps_above`.
    pub fn is_overfull(&self, homes: &[ClpId]) -> bool {
        let Some(most) = self.config.split.lps_above else { return false };
        let mut counts = BTreeMap::<ClpId, f64>::new();
        self.survey.lps.iter().zip(homes).for_each(|(lp, &home)| *counts.entry(home).or_default() += lp.count);
        counts.values().any(|count| count.round() > most as f64)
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
