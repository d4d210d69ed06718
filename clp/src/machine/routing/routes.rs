//! The owners that the directory has named, so that steady traffic between MPI ranks goes straight to them.

use crate::vocabulary::{ClpId, Domain, Topology};
use foldhash::HashMap;

/// A CLP remembers so many routes for each of its LPs, and so many besides.
const ROUTES_AN_LP: usize = 8;
const LEAST_ROUTES: usize = 1024;

/// A route may be stale. What takes it then goes on by way of the directory, which corrects it.
#[derive(Default)]
pub(crate) struct Routes {
    /// Each with whether it has been used since the last sweep.
    owners: HashMap<(Domain, u64), (ClpId, bool)>,
    lps: usize,
}

impl Routes {
    pub fn owner(&mut self, domain: Domain, key: u64) -> Option<ClpId> {
        let (owner, is_used) = self.owners.get_mut(&(domain, key))?;
        *is_used = true;
        Some(*owner)
    }

    pub fn has_room(&self) -> bool {
        self.owners.len() < LEAST_ROUTES + ROUTES_AN_LP * self.lps
    }

    pub fn learn(&mut self, domain: Domain, owner: ClpId, keys: Vec<u64>) {
        for key in keys {
            if self.has_room() || self.owners.contains_key(&(domain, key)) {
                self.owners.insert((domain, key), (owner, true));
            }
        }
    }

    /// Follows a change of the tree, after which the CLP has so many `lps`.
    pub fn follow(&mut self, tree: &Topology, lps: usize) {
        self.owners.retain(|_, (owner, _)| tree.contains(*owner));
        self.lps = lps;
    }

    /// Forgets those that have gone unused.
    pub fn sweep(&mut self, lps: usize) {
        self.owners.retain(|_, (_, is_used)| std::mem::take(is_used));
        self.lps = lps;
    }
}
