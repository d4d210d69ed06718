//! The shape of the tree, and where each CLP runs.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Names a CLP. The number of one that has merged away is used again.
pub type ClpId = u32;

/// The CLP that every run starts as. It never merges away.
pub const ROOT: ClpId = 0;

/// A thread that runs CLPs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Worker {
    /// The MPI rank of its process.
    pub rank: u32,
    /// Its number in that process.
    pub thread: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Node {
    parent: Option<ClpId>,
    worker: Worker,
}

/// The CLPs that are alive, each with its parent and its worker.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Topology {
    nodes: BTreeMap<ClpId, Node>,
}

impl Default for Topology {
    fn default() -> Self {
        Self { nodes: BTreeMap::from([(ROOT, Node { parent: None, worker: Worker::default() })]) }
    }
}

impl Topology {
    /// One CLP for each MPI rank, with that rank's number, in a tree of logarithmic depth.
    pub fn spanning(ranks: u32) -> Self {
        let node =
            |rank: u32| Node { parent: (rank > 0).then(|| rank & (rank - 1)), worker: Worker { rank, thread: 0 } };
        Self { nodes: (0..ranks).map(|rank| (rank, node(rank))).collect() }
    }

    /// The CLPs, in ascending order.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = ClpId> + Clone {
        self.nodes.keys().copied()
    }

    /// How many CLPs there are.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Whether `clp` is alive.
    pub fn contains(&self, clp: ClpId) -> bool {
        self.nodes.contains_key(&clp)
    }

    /// The parent of `clp`, unless it is the root.
    pub fn parent(&self, clp: ClpId) -> Option<ClpId> {
        self.nodes.get(&clp)?.parent
    }

    /// The worker of `clp`.
    pub fn worker(&self, clp: ClpId) -> Worker {
        self.nodes.get(&clp).map(|node| node.worker).unwrap_or_default()
    }

    /// The worker of each CLP, by its number.
    pub fn workers(&self) -> Vec<Worker> {
        (0..=self.ids().max().unwrap_or(ROOT)).map(|clp| self.worker(clp)).collect()
    }

    /// The MPI ranks that have a CLP, in ascending order.
    pub fn ranks(&self) -> Vec<u32> {
        let mut ranks = Vec::from_iter(self.nodes.values().map(|node| node.worker.rank));
        ranks.sort_unstable();
        ranks.dedup();
        ranks
    }

    /// `clp`, its parent, and so on up to the root.
    pub fn lineage(&self, clp: ClpId) -> impl Iterator<Item = ClpId> {
        std::iter::successors(Some(clp), |&clp| self.parent(clp))
    }

    /// Whether the way from `clp` to the root is the same in `other`.
    pub fn has_same_way_up(&self, clp: ClpId, other: &Self) -> bool {
        self.contains(clp) && other.contains(clp) && self.lineage(clp).eq(other.lineage(clp))
    }

    /// The number of links between `clp` and the root.
    pub fn depth(&self, clp: ClpId) -> usize {
        self.lineage(clp).count() - 1
    }

    /// The lowest CLP that has both `a` and `b` in its subtree.
    pub fn common_ancestor(&self, a: ClpId, b: ClpId) -> ClpId {
        self.lineage(a).find(|&above| self.lineage(b).any(|other| other == above)).unwrap_or(ROOT)
    }

    /// The children of `clp`.
    pub fn children(&self, clp: ClpId) -> impl Iterator<Item = ClpId> {
        self.ids().filter(move |&child| self.parent(child) == Some(clp))
    }

    /// `clp` and all below it.
    pub fn subtree(&self, clp: ClpId) -> Vec<ClpId> {
        self.ids().filter(|&other| self.lineage(other).any(|above| above == clp)).collect()
    }

    /// The neighbour of `from` on the way to `to`.
    pub fn next_hop(&self, from: ClpId, to: ClpId) -> ClpId {
        let below = self.lineage(to).find(|&clp| self.parent(clp) == Some(from));
        below.or(self.parent(from)).unwrap_or(to)
    }

    /// Adds a child to `parent`, under the lowest number that is free here and in `before`.
    pub fn add(&mut self, parent: ClpId, worker: Worker, before: &Self) -> ClpId {
        let id = (0..ClpId::MAX).find(|&id| !self.contains(id) && !before.contains(id)).unwrap_or(ClpId::MAX);
        self.nodes.insert(id, Node { parent: Some(parent), worker });
        id
    }

    /// Removes a CLP other than the root. Its parent adopts its children.
    pub fn remove(&mut self, clp: ClpId) {
        let parent = self.nodes.remove(&clp).and_then(|node| node.parent);
        self.nodes.values_mut().filter(|node| node.parent == Some(clp)).for_each(|node| node.parent = parent);
    }

    /// Hangs the subtree of `clp` under `parent`, which must lie outside it.
    pub fn set_parent(&mut self, clp: ClpId, parent: ClpId) {
        self.nodes.entry(clp).and_modify(|node| node.parent = Some(parent));
    }

    /// Gives `clp` to another worker.
    pub fn set_worker(&mut self, clp: ClpId, worker: Worker) {
        self.nodes.entry(clp).and_modify(|node| node.worker = worker);
    }
}
