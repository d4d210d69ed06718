//! The gauges and counters, as of one moment.

use super::stuck::StuckGauge;
use crate::counting::{Counted, Gauges};
use clp::{
    balance::{Action, BalanceConfig, Decision, HostReading, Observation, Reading, reasons, thresholds},
    conductor::{Conductor, Totals},
    vocabulary::{ClpId, Topology},
};
use lp::Tick;
use metrics::{Label, describe_gauge, gauge};
use std::{collections::BTreeMap, sync::Arc, time::Duration};

#[derive(Clone, Default)]
pub(super) struct MetricsSnapshot {
    pub rank: u32,
    pub lateness: Duration,
    pub last_tick: Tick,
    stuck: Arc<StuckGauge>,
    /// Those of a gateway, which change while the engine stands still.
    gauges: Option<Gauges>,
    tick: Tick,
    seen: Observation,
    totals: Totals,
    /// The model's own, by name.
    model_totals: Vec<(String, f64)>,
    config: BalanceConfig,
    compared: Vec<(&'static str, Option<f64>)>,
    host: HostReading,
    predicted_seconds: Option<f64>,
    /// By whether they were taken, their action and their reason.
    decisions: BTreeMap<(bool, Action, String), u64>,
}

fn set(name: &'static str, help: &'static str, labels: &[(&'static str, &dyn ToString)], value: f64) {
    describe_gauge!(name, help);
    gauge!(name, labelled(labels)).set(value);
}

fn labelled(labels: &[(&'static str, &dyn ToString)]) -> Vec<Label> {
    labels.iter().map(|(key, value)| Label::new(*key, value.to_string())).collect()
}

fn set_edge(parent: ClpId, child: ClpId, value: f64) {
    set(
        "clptree_tree_edge",
        "1 for a link from a CLP to its child.",
        &[("source", &parent), ("target", &child)],
        value,
    );
}

/// The gauges of one CLP, which are all 0 if it is not in `tree`.
fn set_clp(clp: ClpId, tree: &Topology, reading: Reading) {
    let size = reading.size;
    let worker = tree.worker(clp);
    let remote = reading.remote.unwrap_or(0.0);
    let accesses = reading.work - reading.events;
    for (name, help, value) in [
        (
            "clptree_clp_alive",
            "1 for a CLP that exists, 0 for one that has merged away.",
            f64::from(tree.contains(clp)),
        ),
        (
            "clptree_clp_load",
            "What the balancer weighs a CLP by, a tick: its time in units of 10 ns, or under balance.load = \"work\" its work.",
            reading.load,
        ),
        ("clptree_clp_work", "A CLP's events, and the variables that they read and wrote, a tick.", reading.work),
        ("clptree_clp_busy_ratio", "The share of the time that a CLP is busy.", reading.busy),
        ("clptree_clp_lps", "The LPs attached to a CLP.", size.lps as f64),
        ("clptree_clp_variables", "The variables that a CLP owns.", size.variables as f64),
        ("clptree_clp_proxies", "The proxies that a CLP holds.", size.proxies as f64),
        ("clptree_clp_memory_bytes", "The memory of a CLP's columns.", size.bytes as f64),
        (
            "clptree_clp_local_accesses",
            "Accesses a tick to a CLP's own variables, from a sample.",
            accesses * (1.0 - remote),
        ),
        ("clptree_clp_remote_accesses", "Accesses a tick to other CLPs' variables, from a sample.", accesses * remote),
        ("clptree_clp_depth", "The links between a CLP and the root.", tree.depth(clp) as f64),
        ("clptree_clp_worker", "The thread that a CLP runs on.", worker.thread.into()),
        ("clptree_clp_mpi_rank", "The MPI rank that a CLP runs in.", worker.rank.into()),
    ] {
        set(name, help, &[("clp", &clp)], value);
    }
}

impl MetricsSnapshot {
    pub fn new(rank: u32, stuck: Arc<StuckGauge>, gauges: Option<Gauges>) -> Self {
        let kinds = reasons().into_iter();
        let decisions =
            kinds.flat_map(|(action, reason)| [true, false].map(|taken| ((taken, action, reason.into()), 0)));
        Self { rank, stuck, gauges, decisions: decisions.collect(), ..Self::default() }
    }

    pub fn count(&mut self, decision: &Decision) {
        *self.decisions.entry((decision.taken, decision.action, decision.reason.clone())).or_default() += 1;
    }

    /// Moves on to now, and returns the tree that was.
    pub fn take_in(&mut self, conductor: &Conductor, host: HostReading) -> Topology {
        self.tick = conductor.tick();
        self.totals = conductor.totals().clone();
        self.config = conductor.balance_config().clone();
        self.host = host;
        self.predicted_seconds = conductor.predicted_seconds();
        self.compared = conductor.compared().into();
        let names = conductor.schema().totals.names.iter().cloned();
        self.model_totals = names.zip(conductor.series().latest().iter().map(|figure| figure.real())).collect();
        std::mem::replace(&mut self.seen, conductor.seen().clone()).tree
    }

    /// Zeroes the series of what has gone since `before`, for a recorder that cannot forget them.
    pub fn mark_dead(&self, before: &Topology) {
        let tree = &self.seen.tree;
        for clp in before.ids() {
            before
                .parent(clp)
                .filter(|&parent| tree.parent(clp) != Some(parent))
                .inspect(|&parent| set_edge(parent, clp, 0.0));
            if !tree.contains(clp) {
                set_clp(clp, tree, Reading::default());
            }
        }
    }

    /// Each MPI rank shows its own host, so that a scrape does not grow with the cluster.
    fn record_machines(&self) {
        let seen = &self.seen;
        let ranks = seen.tree.ranks();
        let works = ranks.contains(&self.rank);
        let network = seen.machines.network;
        for (name, help, value) in [
            (
                "clptree_tick_seconds",
                "The wall-clock time of a tick, as of the balancer's last look.",
                seen.seconds_a_tick(),
            ),
            (
                "clptree_predicted_tick_seconds",
                "What the balancer predicted for its last change.",
                self.predicted_seconds,
            ),
            ("clptree_mpi_ranks_in_use", "The MPI ranks that have a CLP.", Some(ranks.len() as f64)),
            (
                "clptree_host_speed_ratio",
                "How fast this MPI rank computes, as a share of what the fast ones do.",
                seen.machines.speed(self.rank),
            ),
            (
                "clptree_waiting_ratio",
                "The share of the time in which this MPI rank waits for the others.",
                seen.waiting_share(self.rank).filter(|_| works),
            ),
            (
                "clptree_link_latency_seconds",
                "The time of a meeting of all MPI ranks with next to no bytes.",
                network.latency_seconds(),
            ),
            ("clptree_link_bytes_per_second", "The rate of the network between MPI ranks.", network.bytes_a_second()),
        ] {
            set(name, help, &[], value.unwrap_or(f64::NAN));
        }
    }

    /// Gives all to the recorder in force.
    pub fn record(&self, counted: &mut Counted) {
        self.gauges.iter().for_each(|record| record(counted));
        let mut add_up = |name, help, labels: &[(&'static str, &dyn ToString)], count| {
            counted.raise(name, help, labelled(labels), count)
        };
        self.stuck.record();
        let tree = &self.seen.tree;
        let totals = &self.totals;
        let tally = &self.totals.tally;
        for clp in tree.ids() {
            set_clp(clp, tree, self.seen.readings.get(&clp).copied().unwrap_or_default());
            tree.parent(clp).inspect(|&parent| set_edge(parent, clp, 1.0));
        }
        for (name, help, value) in [
            ("clptree_tick", "The tick that the run has reached.", self.tick as f64),
            ("clptree_last_tick", "The tick at which it is to end.", self.last_tick as f64),
            ("clptree_clps", "The CLPs in the tree.", tree.size() as f64),
            ("clptree_imbalance_ratio", "The busiest worker's load over the mean.", self.seen.imbalance()),
            (
                "clptree_lateness_seconds",
                "How long after its time the last paced tick began.",
                self.lateness.as_secs_f64(),
            ),
            ("clptree_mpi_rank", "The MPI rank of this process.", self.rank.into()),
            (
                "clptree_host_cpu_ratio",
                "The share of this host's cores' time in use.",
                self.host.cpu.unwrap_or(f64::NAN),
            ),
            (
                "clptree_host_memory_ratio",
                "The share of this host's memory in use.",
                self.host.memory.unwrap_or(f64::NAN),
            ),
        ] {
            set(name, help, &[], value);
        }
        self.record_machines();
        for (name, value) in &self.model_totals {
            set(
                "clptree_model_value",
                "One of the model's totals, after the last whole step.",
                &[("name", name)],
                *value,
            );
        }
        for (key, value) in &self.compared {
            let help = "The reading of the whole tree that was last compared with a threshold, by its config key; NaN if there is none.";
            set("clptree_reading", help, &[("key", key)], value.unwrap_or(f64::NAN));
        }
        for (key, value) in thresholds(&self.config) {
            set(
                "clptree_threshold",
                "A threshold in force, by its config key; NaN if unset.",
                &[("key", &key)],
                value.unwrap_or(f64::NAN),
            );
        }
        for (name, help, value) in [
            ("clptree_events_total", "Events run and not undone.", tally.events),
            ("clptree_misses_total", "Attempts at an event that lacked a value.", tally.misses),
            (
                "clptree_proxy_updates_total",
                "Values sent to a CLP other than their owner.",
                tally.proxies_started + tally.proxies_refreshed,
            ),
            ("clptree_remote_effects_total", "Effects and messages sent to another CLP.", tally.effects_sent),
            ("clptree_batches_total", "Batches sent between CLPs.", tally.batches),
            ("clptree_routed_hops_total", "Links of the tree that routed requests crossed.", tally.hops),
            ("clptree_splits_total", "CLPs added.", totals.splits),
            ("clptree_merges_total", "CLPs merged away.", totals.merges),
            ("clptree_rollbacks_total", "Times that a CLP undid events.", tally.rollbacks),
            ("clptree_events_undone_total", "Events undone by rollbacks.", tally.events_undone),
        ] {
            add_up(name, help, &[], value);
        }
        for (what, count) in
            [("lp", tally.lp_moves), ("variable", tally.variable_moves), ("subtree", totals.subtree_moves)]
        {
            add_up("clptree_moves_total", "LPs, variables and subtrees moved.", &[("what", &what)], count);
        }
        for (hops, count) in [
            ("1", tally.routed_1),
            ("2", tally.routed_2),
            ("3-4", tally.routed_4),
            ("5-8", tally.routed_8),
            ("9+", tally.routed_far),
        ] {
            add_up(
                "clptree_routed_requests_total",
                "Packets routed through the tree, by the links that they crossed.",
                &[("hops", &hops)],
                count,
            );
        }
        for ((taken, action, reason), &count) in &self.decisions {
            let (name, help) = match taken {
                true => ("clptree_decisions_total", "Changes of the tree, by the config key that called for them."),
                false => ("clptree_refusals_total", "Crossed thresholds that were not acted on, by their config key."),
            };
            add_up(name, help, &[("action", action), ("reason", reason)], count);
        }
    }
}
