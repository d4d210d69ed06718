//! A CLP's part of the directory, which says where each key lives.

use crate::vocabulary::{ByClp, ClpId, Domain, Topology};
use foldhash::HashMap;
use lp::random::mix;
use smallvec::SmallVec;

/// Which CLP keeps the entry of each key.
///
/// The low bits of a key's hash are a CLP's number. While no CLP has it, its highest bit is cleared, which ends at the
/// root. So a new CLP takes keys from one other, and one that ends leaves them to one other.
#[derive(Default)]
pub(crate) struct Shards {
    /// For each value of those bits.
    keepers: Vec<ClpId>,
}

impl Shards {
    pub fn of(tree: &Topology) -> Self {
        let count = tree.ids().max().map_or(1, |last| (last + 1).next_power_of_two());
        let mut keepers: Vec<ClpId> = Vec::new();
        for id in 0..count {
            keepers.push(if tree.contains(id) { id } else { keepers[(id ^ 1 << id.ilog2()) as usize] });
        }
        Self { keepers }
    }

    #[inline]
    pub fn keeper(&self, key: u64) -> ClpId {
        self.keeper_of_bits(mix(!key) as usize)
    }

    /// The high bits of a tile's number spread the blocks evenly, where a hash would give some CLPs several times their share.
    pub fn keeper_of_tile(&self, tile: u64) -> ClpId {
        self.keeper_of_bits((tile << 1).reverse_bits() as usize)
    }

    #[inline]
    fn keeper_of_bits(&self, bits: usize) -> ClpId {
        self.keepers.get(bits & self.keepers.len().wrapping_sub(1)).copied().unwrap_or_default()
    }

    /// Whether `clp` keeps any key here that it does not in `other`.
    fn takes_from(&self, clp: ClpId, other: &Self) -> bool {
        let mut all = 0..self.keepers.len().max(other.keepers.len());
        all.any(|bits| self.keeper_of_bits(bits) == clp && other.keeper_of_bits(bits) != clp)
    }
}

#[derive(Default)]
pub(crate) struct Directory {
    pub shards: Shards,
    /// It is built for a domain only once it is needed. Many models never need it.
    pub built: SmallVec<[Domain; 4]>,
    owners: HashMap<Domain, HashMap<u64, ClpId>>,
}

impl Directory {
    pub fn owners(&self, domain: Domain) -> Option<&HashMap<u64, ClpId>> {
        self.owners.get(&domain)
    }

    /// Notes that `keys` live at `owner`, or are gone.
    pub fn record(&mut self, domain: Domain, owner: Option<ClpId>, keys: Vec<u64>) {
        let owners = self.owners.entry(domain).or_default();
        match owner {
            Some(owner) => owners.extend(keys.into_iter().map(|key| (key, owner))),
            None => keys.iter().for_each(|key| _ = owners.remove(key)),
        }
    }

    /// Follows a change of the tree, and shows `hand_over` the entries that `me` no longer keeps: their new keeper, their
    /// domain, their owner and their keys.
    pub fn follow(&mut self, me: ClpId, tree: &Topology, mut hand_over: impl FnMut(ClpId, Domain, ClpId, Vec<u64>)) {
        let before = std::mem::replace(&mut self.shards, Shards::of(tree));
        for (&domain, owners) in self.owners.iter_mut().filter(|_| before.takes_from(me, &self.shards)) {
            let mut leaving = ByClp::<ByClp<Vec<u64>>>::default();
            for (key, owner) in owners.extract_if(|&key, _| self.shards.keeper(key) != me) {
                leaving.to(self.shards.keeper(key)).to(owner).push(key);
            }
            for (keeper, by_owner) in leaving {
                by_owner.into_iter().for_each(|(owner, keys)| hand_over(keeper, domain, owner, keys));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vocabulary::{ROOT, Worker};

    #[test]
    fn a_new_clp_takes_its_keys_from_one_other_and_no_other_key_moves() {
        let mut tree = Topology::default();
        for count in 2..40 {
            let before = tree.clone();
            let new = tree.add(ROOT, Worker::default(), &before);
            let (old, now) = (Shards::of(&before), Shards::of(&tree));
            let moved: Vec<u64> = (0..10_000).filter(|&key| old.keeper(key) != now.keeper(key)).collect();
            assert!(moved.iter().all(|&key| now.keeper(key) == new && old.keeper(key) == old.keeper(moved[0])));
            assert!((4000 / count..=11_000 / count).contains(&moved.len()), "{} of {count}", moved.len());
        }
    }
}
