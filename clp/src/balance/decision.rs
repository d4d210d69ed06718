//! The record of why the tree changed, or did not.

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

/// Every [`Decision::reason`], with the actions that it can lead to.
pub const REASONS: [(&[Action], &[&str]); 3] = [
    (
        &[Action::Split],
        &[
            "run.threads",
            "balance.policy",
            "balance.min_clps",
            "balance.split.work_above",
            "balance.split.busy_above",
            "balance.split.lps_above",
            "balance.split.memory_above",
        ],
    ),
    (
        &[Action::Merge],
        &[
            "balance.policy",
            "balance.max_clps",
            "balance.merge.work_below",
            "balance.merge.busy_below",
            "balance.merge.lps_below",
            "balance.merge.memory_below",
            "balance.host.memory_above",
            "balance.cost.clp",
            "balance.cost.barrier",
            "balance.migrate.undo_above",
        ],
    ),
    (
        &[Action::Repair, Action::Rebuild, Action::MoveSubtree],
        &[
            "balance.policy",
            "balance.migrate.imbalance_above",
            "balance.migrate.traffic_growth_above",
            "balance.migrate.remote_above",
            "balance.migrate.undo_above",
            "balance.host.cpu_above",
            "balance.host.memory_above",
        ],
    ),
];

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
}

/// A threshold that was crossed.
#[derive(Clone, Debug)]
pub struct Cause {
    pub clp: ClpId,
    pub key: String,
    pub reading: f64,
    pub threshold: f64,
}

impl Cause {
    pub fn new(clp: ClpId, key: impl Into<String>, reading: f64, threshold: f64) -> Self {
        Self { clp, key: key.into(), reading, threshold }
    }

    pub fn taken(&self, tick: Tick, action: Action, detail: impl Into<String>) -> Decision {
        let Self { clp, key: reason, reading, threshold } = self.clone();
        let detail = detail.into();
        Decision {
            tick,
            clp,
            action,
            taken: true,
            reason,
            reading,
            threshold,
            gain: 0.0,
            cost: 0.0,
            detail,
            retry_at: None,
            predicted_traffic: None,
            actual_traffic: None,
        }
    }

    pub fn refused(&self, tick: Tick, action: Action, detail: impl Into<String>, retry_at: Option<Tick>) -> Decision {
        Decision { taken: false, retry_at, ..self.taken(tick, action, detail) }
    }
}
