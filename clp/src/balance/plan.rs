//! A reorganisation, ready to be carried out.

use super::cut::{Cells, Planes};
use crate::topology::{ClpId, ROOT, Topology, Worker};
use lp::{Random, VarId, event::Place, random::hash, space::Coordinates};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::Arc};

/// Says which part an LP belongs to from its key and place, so that it serves LPs that were never traced too.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) enum Rule {
    /// It stays where it is.
    #[default]
    Stay,
    /// The CLP ends, and all goes to the first part.
    All,
    /// By a hash of a salt and the key, into the stretch of `[0, 1)` that ends at each of these.
    Hash(u64, Vec<f64>),
    /// By place.
    Planes(Planes),
    /// By the cell of its place, dealt out among so many parts.
    Cells(Cells, u64),
    /// At random: these shares of the LPs, and of the variables regardless of them.
    Random { salt: u64, parts: u64, lps: f64, variables: f64 },
}

impl Rule {
    pub fn part(&self, key: u64, place: Place) -> Option<usize> {
        match self {
            Self::Stay => None,
            Self::All => Some(0),
            Self::Hash(salt, ends) => {
                let at = Random::new(key ^ 0x5bd1_e995 ^ salt).unit();
                Some(ends.partition_point(|&end| end <= at).min(ends.len() - 1))
            }
            Self::Planes(planes) => Some(planes.part(key, place)),
            Self::Cells(cells, parts) => Some((cells.number(place).unwrap_or(key) % parts) as usize),
            Self::Random { salt, parts, lps, .. } => scatter(hash([*salt, key]), *parts, *lps),
        }
    }
}

fn scatter(seed: u64, parts: u64, share: f64) -> Option<usize> {
    let mut random = Random::new(seed);
    random.chance(share).then(|| random.below(parts) as usize)
}

/// Lets only a share of the LPs move.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Quota {
    pub salt: u64,
    pub share: f64,
}

impl Quota {
    pub fn admits(quota: Option<Self>, key: u64) -> bool {
        quota.is_none_or(|Self { salt, share }| Random::new(hash([salt, key])).chance(share))
    }
}

/// Who leaves one CLP, and for where.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Exodus {
    /// The CLP of each part.
    pub(super) targets: Vec<ClpId>,
    pub(super) rule: Rule,
    pub(super) quota: Option<Quota>,
    /// Exceptions to the rule, in order of key.
    pub(super) lps: Vec<(u64, ClpId)>,
    /// Variables that do not simply follow their last writer, in order of id.
    pub(super) variables: Arc<Vec<(VarId, ClpId)>>,
}

fn listed<K: Ord + Copy>(list: &[(K, ClpId)], key: K) -> Option<ClpId> {
    list.binary_search_by_key(&key, |entry| entry.0).ok().map(|at| list[at].1)
}

impl Exodus {
    pub(crate) fn of_everything(&self) -> Option<ClpId> {
        matches!(self.rule, Rule::All).then(|| self.targets[0])
    }

    pub(crate) fn of_lp(&self, key: u64, place: Place) -> Option<ClpId> {
        let target = listed(&self.lps, key).or_else(|| Some(self.targets[self.rule.part(key, place)?]));
        target.filter(|_| Quota::admits(self.quota, key))
    }

    pub(crate) fn of_variable(
        &self,
        id: VarId,
        point: Coordinates,
        writer: impl FnOnce() -> Option<ClpId>,
    ) -> Option<ClpId> {
        match self.rule {
            Rule::All => self.of_everything(),
            Rule::Random { salt, parts, variables, .. } => {
                scatter(hash([salt, id.kind().into(), id.key()]), parts, variables)
                    .map(|part| self.targets[part])
                    .or_else(writer)
            }
            _ => listed(&self.variables, id).or_else(writer).or_else(|| {
                let applies = !matches!(self.rule, Rule::Planes(_) | Rule::Cells(..)) || !point[0].is_nan();
                let part = self.rule.part(id.key(), point.map(|coordinate| coordinate as f32));
                Some(self.targets[part.filter(|_| applies && self.quota.is_none())?])
            }),
        }
    }
}

/// The tree to come, and what moves to get there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// The tree before.
    pub(super) before: Topology,
    /// The tree after.
    pub tree: Topology,
    /// For each CLP that something leaves.
    pub exodus: BTreeMap<ClpId, Arc<Exodus>>,
    /// The CLPs that it adds.
    pub splits: u64,
    /// The CLPs that it ends.
    pub merges: u64,
    /// The subtrees that it moves.
    pub subtree_moves: u64,
    /// Those of them that go to another MPI rank.
    pub subtree_rank_moves: u64,
}

impl Plan {
    /// A plan that changes nothing.
    pub fn keeping(tree: &Topology) -> Self {
        Self {
            before: tree.clone(),
            tree: tree.clone(),
            exodus: BTreeMap::new(),
            splits: 0,
            merges: 0,
            subtree_moves: 0,
            subtree_rank_moves: 0,
        }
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

    /// Whether anything is to leave `clp` or come to it.
    pub(super) fn involves(&self, clp: ClpId) -> bool {
        !self.before.contains(clp)
            || self.exodus.iter().any(|(&from, exodus)| from == clp || exodus.targets.contains(&clp))
    }

    /// Ends `clp`, which is not the root, and gives all that it has or was to get to `heir`.
    pub(super) fn merge(&mut self, clp: ClpId, heir: ClpId) {
        self.merges += 1;
        self.hand_over(clp, heir);
    }

    fn hand_over(&mut self, clp: ClpId, heir: ClpId) {
        for exodus in self.exodus.values_mut().filter(|exodus| exodus.targets.contains(&clp)) {
            Arc::make_mut(exodus).targets.iter_mut().filter(|target| **target == clp).for_each(|target| *target = heir);
        }
        self.exodus.insert(clp, Arc::new(Exodus { targets: vec![heir], rule: Rule::All, ..Exodus::default() }));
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
