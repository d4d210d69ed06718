//! What a run has done, and what its tree looks like.

use clp::{balance::Observation, conductor::Conductor, vocabulary::ROOT};
use lp::Tick;
use serde::{Serialize, Serializer};
use std::time::Duration;

/// What a simulation has done since it was started or resumed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// A hash of the state of every variable and LP. It serialises as hex.
    #[serde(serialize_with = "hex")]
    pub digest: u64,
    /// The tick that it started from.
    pub first_tick: Tick,
    /// The tick that it has reached.
    pub ticks: Tick,
    /// The events run.
    pub events: u64,
    /// The time from the first event to the last, with all balancing.
    pub seconds: f64,
    /// The worker threads in this process.
    pub threads: usize,
    /// The MPI ranks.
    pub ranks: u32,
    /// The CLPs that have LPs attached.
    pub clps: usize,
    /// The most that had.
    pub clps_peak: usize,
    /// The most links that lay between a CLP and the root.
    pub depth_peak: usize,
    /// The CLPs added.
    pub splits: u64,
    /// The CLPs merged away.
    pub merges: u64,
    /// The LPs that changed their CLP.
    pub lp_moves: u64,
    /// The variables that changed their owner.
    pub variable_moves: u64,
    /// The subtrees that changed their worker or their parent.
    pub subtree_moves: u64,
    /// Moves of any kind between MPI ranks.
    pub rank_moves: u64,
    /// The values sent to a CLP other than their owner.
    pub proxy_updates: u64,
    /// The times that a CLP undid events.
    pub rollbacks: u64,
    /// The changes of the model's parameters so far, as settings with which a config repeats them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<String>,
}

fn hex<S: Serializer>(digest: &u64, output: S) -> Result<S::Ok, S::Error> {
    output.collect_str(&format_args!("{digest:016x}"))
}

impl Summary {
    /// The summary as of the conductor's last count.
    pub(crate) fn new(
        conductor: &mut Conductor,
        digest: u64,
        first_tick: Tick,
        elapsed: Duration,
        threads: usize,
    ) -> Self {
        let ranks = conductor.ranks().count();
        let totals = conductor.totals();
        Self {
            digest,
            first_tick,
            ticks: conductor.tick(),
            events: totals.tally.events,
            seconds: elapsed.as_secs_f64(),
            threads,
            ranks,
            clps: conductor.seen().populated(),
            clps_peak: totals.clps_peak,
            depth_peak: totals.depth_peak,
            splits: totals.splits,
            merges: totals.merges,
            lp_moves: totals.tally.lp_moves,
            variable_moves: totals.tally.variable_moves,
            subtree_moves: totals.subtree_moves,
            rank_moves: totals.tally.rank_moves + totals.subtree_rank_moves,
            proxy_updates: totals.tally.proxies_started + totals.tally.proxies_refreshed,
            rollbacks: totals.tally.rollbacks,
            changes: Vec::new(),
        }
    }
}

/// One CLP.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClpInfo {
    /// Its number, which another may get once it has merged away.
    pub id: u32,
    /// Its parent, unless it is the root.
    pub parent: Option<u32>,
    /// The links between it and the root.
    pub depth: usize,
    /// The MPI rank that it runs in.
    pub rank: u32,
    /// The worker thread that it runs on.
    pub thread: u32,
    /// Its LPs.
    pub lps: u64,
    /// Its own variables.
    pub variables: u64,
    /// Its proxies of others'.
    pub proxies: u64,
    /// Its load a tick when the balancer last looked: its time in units of 10 ns, or under `balance.load = "work"` its work.
    pub load: f64,
}

impl ClpInfo {
    /// All CLPs, each subtree in one piece.
    #[doc(hidden)]
    pub fn all(seen: &Observation) -> Vec<Self> {
        let tree = &seen.tree;
        let mut children = std::collections::BTreeMap::<u32, Vec<u32>>::new();
        tree.ids()
            .filter_map(|id| Some((tree.parent(id)?, id)))
            .for_each(|(parent, id)| children.entry(parent).or_default().push(id));
        let mut all = Vec::new();
        let mut stack = vec![(ROOT, 0)];
        while let Some((id, depth)) = stack.pop() {
            let worker = tree.worker(id);
            let reading = seen.readings.get(&id).copied().unwrap_or_default();
            let rank = worker.rank;
            let thread = worker.thread;
            let size = reading.size;
            let lps = size.lps;
            let variables = size.variables;
            let proxies = size.proxies;
            all.push(Self {
                id,
                parent: tree.parent(id),
                depth,
                rank,
                thread,
                lps,
                variables,
                proxies,
                load: reading.load,
            });
            stack.extend(children.remove(&id).into_iter().flatten().rev().map(|child| (child, depth + 1)));
        }
        all
    }
}
