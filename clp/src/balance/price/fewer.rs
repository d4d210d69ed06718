//! Predicting from readings alone how long the last windows would have taken on fewer workers.

use super::{cost::TILE_UPKEEP, prices::Prices};
use crate::balance::observe::observation::{NANOS_PER_WORK, Observation};

/// How far the prices of traffic may be out.
const ERROR: f64 = 5.0;

/// Sending is taken to be no more than this share of the load. It is safer to expect too little from fewer ranks.
const MOST_SENDING: f64 = 0.3;

/// The least nanoseconds on so many `workers`, if they spared all that sending and missing can plausibly cost.
pub(crate) fn least_nanos_on(workers: usize, prices: &Prices, seen: &Observation) -> f64 {
    let price = prices.of_a_value(seen);
    let shared = seen.total(|reading| reading.shared);
    let own = seen.total(|reading| reading.load) - shared;
    let useful = seen.total(|reading| reading.work) / seen.total(|reading| reading.work + reading.wasted).max(1e-9);
    let overhead = price * seen.values_sent()
        + TILE_UPKEEP * seen.total(|reading| reading.events)
        + prices.clp * seen.tree.size() as f64 * seen.windows_per_tick();
    let unshared = (own * useful - ERROR * overhead).max(0.0);
    (unshared / workers as f64 + shared * useful / seen.workers.len() as f64) * NANOS_PER_WORK * seen.ticks as f64
}

/// How much each of these MPI ranks can do, and the nanoseconds for which it has computed.
fn powers_and_times(ranks: &[u32], seen: &Observation) -> Vec<(f64, f64)> {
    let of_rank = |&rank: &u32| {
        let first = seen.workers.partition_point(|worker| worker.rank < rank);
        let threads = seen.workers[first..].partition_point(|worker| worker.rank == rank);
        let computing = seen.hosts.get(rank as usize).map_or(0, |host| host.computing_nanos);
        (threads as f64 * seen.speed(rank), computing as f64)
    };
    ranks.iter().map(of_rank).collect()
}

/// The nanoseconds of computing if all that the tree's ranks have done were shared fairly among `ranks`.
fn fair_nanos_on(ranks: &[u32], seen: &Observation) -> f64 {
    let done: f64 = powers_and_times(&seen.tree.ranks(), seen).iter().map(|(power, time)| power * time).sum();
    done / powers_and_times(ranks, seen).iter().map(|(power, _)| power).sum::<f64>()
}

/// The nanoseconds that the busiest MPI rank has computed beyond a fair share.
pub(crate) fn nanos_of_imbalance(seen: &Observation) -> f64 {
    let ranks = seen.tree.ranks();
    powers_and_times(&ranks, seen).iter().map(|(_, time)| *time).fold(0.0, f64::max) - fair_nanos_on(&ranks, seen)
}

/// The nanoseconds on some of the tree's MPI ranks, with fair shares.
pub(crate) fn nanos_on(ranks: &[u32], prices: &Prices, seen: &Observation) -> f64 {
    let computing = fair_nanos_on(ranks, seen);
    if ranks.len() == 1 {
        let load = seen.total(|reading| reading.load).max(1e-9);
        return computing * (1.0 - (prices.same_thread * seen.values_sent() / load).min(MOST_SENDING));
    }
    // How a rank's traffic changes with their number depends on the model, so it is taken to stay.
    let network = &seen.machines.network;
    computing + seen.meetings as f64 * network.latency() + seen.bytes as f64 * network.nanos_a_byte().unwrap_or(0.0)
}
