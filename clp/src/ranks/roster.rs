//! Which processes take part in windows, and the tree that their meetings go along.

use smallvec::SmallVec;

/// One process's view of who works and who is *idle*, which means that it has no CLP.
///
/// The working processes form a binary tree under rank 0. The idle ones form another, whose root is a further child of
/// rank 0, so that no working process has to reach another through an idle one.
#[derive(Clone)]
pub(super) struct Roster {
    /// In ascending order. Rank 0 always works.
    working: Vec<u32>,
    pub parent: Option<u32>,
    pub children: SmallVec<[u32; 3]>,
}

impl Roster {
    /// The roster of `rank` among `count` processes.
    pub fn new(rank: u32, count: u32, works: impl Fn(u32) -> bool) -> Self {
        let (working, idle): (Vec<u32>, Vec<u32>) = (0..count).partition(|&other| other == 0 || works(other));
        let peers = if working.contains(&rank) { &working } else { &idle };
        let at = peers.partition_point(|&other| other < rank);
        let parent = at.checked_sub(1).map(|before| peers[before / 2]).or((rank > 0).then_some(0));
        let below = peers.iter().skip(2 * at + 1).take(2);
        let children = below.chain(idle.first().filter(|_| rank == 0)).copied().collect();
        Self { working, parent, children }
    }

    pub fn works(&self, rank: u32) -> bool {
        self.working.binary_search(&rank).is_ok()
    }

    pub fn working(&self) -> &[u32] {
        &self.working
    }
}
