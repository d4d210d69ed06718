//! A reorganisation, ready to be carried out.

use crate::vocabulary::{ClpId, Departures, ROOT, Rule, Topology, Worker};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::Arc};

/// The tree to come, and what moves to get there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// The tree before.
    pub(super) before: Topology,
    /// The tree after.
    pub tree: Topology,
    /// For each CLP that something leaves.
    pub departures: BTreeMap<ClpId, Arc<Departures>>,
    /// The CLPs that it adds.
    pub splits: u64,
    /// The CLPs that it ends.
    pub merges: u64,
    /// The subtrees that it moves.
    pub subtree_moves: u64,
    /// Those of them that go to another MPI rank.
    pub subtree_rank_moves: u64,
    /// Whether all proxies, tiles and routes are dropped, and the size of tiles is chosen again.
    pub starts_anew: bool,
}

impl Plan {
    /// A plan that changes nothing.
    pub fn keeping(tree: &Topology) -> Self {
        Self {
            before: tree.clone(),
            tree: tree.clone(),
            departures: BTreeMap::new(),
            splits: 0,
            merges: 0,
            subtree_moves: 0,
            subtree_rank_moves: 0,
            starts_anew: false,
        }
    }

    /// A plan that moves nothing, but starts anew.
    pub fn starting_anew(tree: &Topology) -> Self {
        Self { starts_anew: true, ..Self::keeping(tree) }
    }

    /// Adds an empty CLP.
    pub(super) fn add(&mut self, parent: ClpId, worker: Worker) -> ClpId {
        self.splits += 1;
        self.tree.add(parent, worker, &self.before)
    }

    /// Leaves a CLP on each MPI rank that is `hosting` attached LPs, which cannot leave it. Says whether it added any.
    pub fn keep_hosts(&mut self, hosting: &[bool]) -> bool {
        let splits = self.splits;
        for rank in (0..).zip(hosting).filter(|(_, hosts)| **hosts).map(|(rank, _)| rank) {
            if !self.tree.ids().any(|clp| self.tree.worker(clp).rank == rank) {
                self.add(ROOT, Worker { rank, thread: 0 });
            }
        }
        self.splits > splits
    }

    pub(super) fn changes_tree(&self) -> bool {
        self.tree != self.before
    }

    /// How it parts the whole tree by planes, if it does.
    pub(super) fn planes(&self) -> Option<Departures> {
        let Departures { targets, rule: Rule::Planes(planes), .. } = &**self.departures.get(&ROOT)? else {
            return None;
        };
        let rule = Rule::Planes(planes.by_place_alone()?);
        (targets.len() == self.tree.size()).then(|| Departures {
            targets: targets.clone(),
            rule,
            ..Departures::default()
        })
    }

    /// Whether anything is to leave `clp` or come to it.
    pub(super) fn involves(&self, clp: ClpId) -> bool {
        !self.before.contains(clp)
            || self.departures.iter().any(|(&from, departures)| from == clp || departures.targets.contains(&clp))
    }

    /// Ends `clp`, which is not the root, and gives all that it has or was to get to `heir`.
    pub(super) fn merge(&mut self, clp: ClpId, heir: ClpId) {
        self.merges += 1;
        self.hand_over(clp, heir);
    }

    fn hand_over(&mut self, clp: ClpId, heir: ClpId) {
        for departures in self.departures.values_mut().filter(|departures| departures.targets.contains(&clp)) {
            Arc::make_mut(departures)
                .targets
                .iter_mut()
                .filter(|target| **target == clp)
                .for_each(|target| *target = heir);
        }
        self.departures
            .insert(clp, Arc::new(Departures { targets: vec![heir], rule: Rule::All, ..Departures::default() }));
        self.tree.remove(clp);
    }

    /// `clp` and those below it that share its worker.
    pub(super) fn branch(tree: &Topology, clp: ClpId) -> Vec<ClpId> {
        tree.subtree(clp).into_iter().filter(|&other| tree.worker(other) == tree.worker(clp)).collect()
    }

    /// Moves the branch of `clp` to `worker`, and returns the CLP that each of its own becomes. The root cannot change
    /// its MPI rank.
    pub(super) fn move_branch(&mut self, clp: ClpId, worker: Worker) -> BTreeMap<ClpId, ClpId> {
        self.subtree_moves += 1;
        self.subtree_rank_moves += u64::from(self.tree.worker(clp).rank != worker.rank);
        let mut renamed = BTreeMap::new();
        for old in Self::branch(&self.tree, clp) {
            if self.tree.worker(old).rank == worker.rank {
                self.tree.set_worker(old, worker);
            } else if old != ROOT {
                // A CLP cannot leave its process, so a new one there takes its place and all that it has.
                let new = self.tree.add(old, worker, &self.before);
                self.tree
                    .children(old)
                    .filter(|&child| child != new)
                    .collect::<Vec<_>>()
                    .into_iter()
                    .for_each(|child| self.tree.set_parent(child, new));
                self.hand_over(old, new);
                renamed.insert(old, new);
            }
        }
        renamed
    }
}
