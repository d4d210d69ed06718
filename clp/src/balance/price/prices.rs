//! The price of each thing that a placement causes: what the config says, or else what the run has measured.

use crate::balance::{
    config::{BalanceConfig, MOVE_LP, OTHER_RANK},
    observe::observation::{NANOS_PER_WORK, Observation},
};

/// Finding all proxies and routes anew, as the first split must, costs as much as so many looks through everything.
const ANEW: f64 = 8.0;

/// A subscription that moves is reviewed and filed anew, which costs as much as moving so many LPs does.
const SUBSCRIPTION: f64 = 15.0;

/// An LP that goes to another MPI rank is also encoded, decoded and sorted in there, at this price.
const ENCODING: f64 = 100.0;

/// A reorganisation has about so many barriers.
const BARRIERS_OF_A_MOVE: f64 = 4.0;

/// About this share of a worker's load can run while forecasts travel. The rest is the boundary, and applying effects.
pub(super) const INTERIOR: f64 = 0.7;

/// Prices in units of work, with the meanings of the keys in `[balance.cost]`.
#[derive(Clone, Copy)]
pub(crate) struct Prices {
    pub same_thread: f64,
    pub other_thread: f64,
    pub other_rank: f64,
    /// The time that a value spends on the network besides, or until that has been measured, each of its bytes.
    pub wire_a_value: f64,
    pub wire_a_byte: f64,
    pub hop: f64,
    pub clp: f64,
    /// That between the threads of one process.
    pub barrier: f64,
    pub barrier_between_ranks: f64,
    /// The time that each moved LP adds to a reorganisation, and the time of one that moves none.
    move_lp: f64,
    reorganisation: f64,
}

impl Prices {
    pub fn new(config: &BalanceConfig, seen: &Observation) -> Self {
        let cost = &config.cost;
        let machines = &seen.machines;
        let network = machines.recent_network();
        let lps = seen.lps().max(1) as f64;
        let things = seen.total(|reading| (reading.size.lps + reading.size.variables) as f64);

        // The cost function shares the price of traffic among a rank's workers, but all of them wait for the network.
        let threads = seen.workers.iter().take_while(|worker| worker.rank == 0).count() as f64;
        let byte =
            network.nanos_a_byte().filter(|_| cost.other_rank.is_none()).map(|nanos| threads * nanos / NANOS_PER_WORK);
        let meetings = machines.meetings_a_window() * network.latency() / NANOS_PER_WORK;
        let barrier_between_ranks = cost.barrier.unwrap_or(cost.barrier_or_usual().max(meetings));

        let ranks = seen.tree.ranks();
        let subscriptions = 1.0 + SUBSCRIPTION * seen.total(|reading| reading.size.subscriptions as f64) / lps;
        let slowest = ranks.iter().map(|&rank| seen.speed(rank)).fold(1.0, f64::min);
        // Until an LP has moved, its size in memory stands for that on the network.
        let memory = seen.total(|reading| reading.size.bytes as f64);
        let sending = machines.bytes_a_move().unwrap_or(memory / lps) * network.nanos_a_byte_in_bulk() / NANOS_PER_WORK;
        let sending = if seen.ranks() > 1 && network.nanos_a_byte().is_some() { sending + ENCODING } else { 0.0 };
        let move_lp = cost.move_lp.map_or(MOVE_LP * subscriptions / slowest + sending, |price| price * subscriptions);
        let looks = if seen.tree.size() == 1 { ANEW } else { 1.0 };
        // Pairs of MPI ranks exchange their LPs at the same time.
        let pairs = (ranks.len() / 2).max(1) as f64;
        Self {
            same_thread: cost.same_thread,
            other_thread: cost.other_thread,
            other_rank: cost.other_rank.or(byte.map(|_| cost.other_thread)).unwrap_or(OTHER_RANK),
            wire_a_value: byte.zip(machines.bytes_a_value()).map_or(0.0, |(byte, bytes)| byte * bytes),
            // It takes up the link of its sender, and that of its receiver.
            wire_a_byte: byte.filter(|_| machines.bytes_a_value().is_none()).map_or(0.0, |byte| 2.0 * byte),
            hop: cost.hop,
            clp: cost.clp,
            barrier: cost.barrier_or_usual(),
            barrier_between_ranks,
            move_lp: move_lp / pairs,
            reorganisation: cost.reorganise * looks * things / pairs + BARRIERS_OF_A_MOVE * barrier_between_ranks,
        }
    }

    /// The price of sending one more value between two workers that the tree has.
    pub fn of_a_value(&self, seen: &Observation) -> f64 {
        if seen.tree.ranks().len() == 1 {
            return self.other_thread;
        }
        let early = seen.machines.share_sent_early();
        let is_hidden = early * self.wire_a_value * seen.values_sent() < INTERIOR * seen.total(|reading| reading.load);
        self.other_rank + self.wire_a_value * if is_hidden { 1.0 - early } else { 1.0 }
    }

    /// The price of a reorganisation in which so many LPs move.
    pub fn of_moving(&self, moves: f64) -> f64 {
        self.move_lp * moves + self.reorganisation
    }
}
