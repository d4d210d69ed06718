//! The record of why the tree changed, or did not.

use super::config::Measure;
use crate::vocabulary::ClpId;
use lp::Tick;
use serde::{Deserialize, Serialize};
use std::fmt;

/// A way of changing the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Action {
    /// A CLP gives part of its LPs and variables to new CLPs.
    Split,
    /// A CLP gives all to another, and ends.
    Merge,
    /// LPs and variables near the boundaries move.
    Repair,
    /// A subtree or the whole tree is cut anew.
    Rebuild,
    /// A CLP, with those below it that share its worker, goes to another worker or parent.
    MoveSubtree,
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["split", "merge", "repair", "rebuild", "move_subtree"][*self as usize])
    }
}

/// What calls for a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    /// A worker has no CLP.
    IdleWorkers,
    /// The policy itself: chaos, or a cut that has had to wait for LPs that seldom wake.
    Policy,
    MinClps,
    MaxClps,
    Split(Measure),
    Merge(Measure),
    /// A CLP is empty or shares its worker, or the whole tree has less load than keeping it in step takes.
    SpareClp,
    Barrier,
    Imbalance,
    TrafficGrowth,
    RemoteShare,
    /// Fewer workers would be faster.
    Slowdown,
    HostCpu,
    HostMemory,
}

impl Reason {
    /// The config key that stands for it.
    pub fn key(self) -> &'static str {
        match self {
            Self::IdleWorkers => "run.threads",
            Self::Policy => "balance.policy",
            Self::MinClps => "balance.min_clps",
            Self::MaxClps => "balance.max_clps",
            Self::Split(measure) => measure.split_key(),
            Self::Merge(measure) => measure.merge_key(),
            Self::SpareClp => "balance.cost.clp",
            Self::Barrier => "balance.cost.barrier",
            Self::Imbalance => "balance.migrate.imbalance_above",
            Self::TrafficGrowth => "balance.migrate.traffic_growth_above",
            Self::RemoteShare => "balance.migrate.remote_above",
            Self::Slowdown => "balance.migrate.undo_above",
            Self::HostCpu => "balance.host.cpu_above",
            Self::HostMemory => "balance.host.memory_above",
        }
    }

    /// Whether it is a bound on the number of CLPs.
    pub fn is_bound(self) -> bool {
        matches!(self, Self::MinClps | Self::MaxClps)
    }

    /// Whether it is a threshold on one CLP's size.
    pub fn is_size(self) -> bool {
        matches!(self, Self::Split(_) | Self::Merge(_))
    }

    /// Whether it asks for a better placement on as many CLPs.
    pub fn is_migration(self) -> bool {
        matches!(self, Self::Imbalance | Self::TrafficGrowth | Self::RemoteShare)
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.key())
    }
}

/// Every [`Decision::reason`], with each action that it can lead to.
pub fn reasons() -> Vec<(Action, &'static str)> {
    use Reason::*;
    let splits = [IdleWorkers, Policy, MinClps].into_iter().chain(Measure::ALL.map(Split));
    let merges = [Policy, MaxClps, HostMemory, SpareClp, Barrier, Slowdown].into_iter().chain(Measure::ALL.map(Merge));
    let moves = [Policy, Imbalance, TrafficGrowth, RemoteShare, HostCpu, HostMemory];
    let moves =
        [Action::Repair, Action::Rebuild, Action::MoveSubtree].map(|action| moves.map(|reason| (action, reason)));
    (splits.map(|reason| (Action::Split, reason)))
        .chain(merges.map(|reason| (Action::Merge, reason)))
        .chain(moves.into_iter().flatten())
        .map(|(action, reason)| (action, reason.key()))
        .collect()
}

/// A change of the tree, or a refusal to make one although a threshold was crossed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Decision {
    /// When.
    pub tick: Tick,
    /// The CLP whose reading it was.
    pub clp: ClpId,
    /// What was done, or considered.
    pub action: Action,
    /// Whether it was done.
    pub taken: bool,
    /// The config key of the threshold.
    pub reason: String,
    /// The reading that crossed it.
    pub reading: f64,
    /// Its value.
    pub threshold: f64,
    /// The predicted saving, in work a tick. It is negative where the config asks for something slower.
    pub gain: f64,
    /// The predicted price of moving, in work.
    pub cost: f64,
    /// What was done, or why not, in words.
    pub detail: String,
    /// For a refusal, the tick from which it will be considered again, if ever.
    pub retry_at: Option<Tick>,
    /// The values, effects and messages a tick that it expects between CLPs: after a change, or after a search that it refuses,
    /// as things are.
    #[serde(default)]
    pub predicted_traffic: Option<f64>,
    /// What was measured. For a change it comes later: the lowest reading before the next change, or within 72 windows.
    #[serde(default)]
    pub actual_traffic: Option<f64>,
    /// The wall-clock seconds that a tick took before. This and the next two are unknown with `load = "work"`, and in a
    /// run's first windows.
    #[serde(default)]
    pub seconds_before: Option<f64>,
    /// The seconds that a tick was to take after the change, or after the best one that was refused.
    #[serde(default)]
    pub predicted_seconds: Option<f64>,
    /// The seconds that a tick took after the change. It comes later, with the actual traffic.
    #[serde(default)]
    pub actual_seconds: Option<f64>,
}

/// A threshold that was crossed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cause {
    pub clp: ClpId,
    pub reason: Reason,
    pub reading: f64,
    pub threshold: f64,
}

impl Cause {
    pub fn new(clp: ClpId, reason: Reason, reading: f64, threshold: f64) -> Self {
        Self { clp, reason, reading, threshold }
    }

    pub fn taken(&self, tick: Tick, action: Action, detail: impl Into<String>) -> Decision {
        let Self { clp, reason, reading, threshold } = *self;
        let detail = detail.into();
        Decision {
            tick,
            clp,
            action,
            taken: true,
            reason: reason.key().into(),
            reading,
            threshold,
            gain: 0.0,
            cost: 0.0,
            detail,
            retry_at: None,
            predicted_traffic: None,
            actual_traffic: None,
            seconds_before: None,
            predicted_seconds: None,
            actual_seconds: None,
        }
    }

    pub fn refused(&self, tick: Tick, action: Action, detail: impl Into<String>, retry_at: Option<Tick>) -> Decision {
        Decision { taken: false, retry_at, ..self.taken(tick, action, detail) }
    }
}
