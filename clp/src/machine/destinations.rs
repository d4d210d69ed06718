//! Where each LP and variable of a CLP goes in a reorganisation.

use super::{lps::population::Population, routing::router::Router};
use crate::vocabulary::{ByClp, ClpId, Departures, Topology};
use lp::{LpId, VarId, slots::NONE, space::Coordinates, storage::table::NO_WRITER};

/// Where the LPs and variables of one CLP go. `None` is for what stays.
pub(crate) struct Destinations<'a> {
    me: ClpId,
    /// The tree that they go to.
    pub tree: &'a Topology,
    departures: &'a Departures,
    populations: &'a [Population],
    /// For each type of LP, the CLP that each slot goes to.
    homes: Vec<Vec<ClpId>>,
    /// For each type, the slots that go to each CLP.
    pub(super) leaving: Vec<ByClp<Vec<u32>>>,
    /// Has a bit set for each LP that leaves, and few others. It spares looking up those that stay.
    filter: Vec<u64>,
    /// Whether so many LPs leave that memory should be given back.
    pub is_large: bool,
}

impl<'a> Destinations<'a> {
    pub(super) fn new(
        router: &Router,
        tree: &'a Topology,
        departures: &'a Departures,
        populations: &'a [Population],
    ) -> Self {
        let me = router.me;
        let is_near = |clp: &ClpId| tree.contains(*clp) && tree.worker(*clp).rank == router.rank;
        let nearest = [me].into_iter().chain(tree.ids()).find(is_near).unwrap_or(me);
        let mut homes = Vec::new();
        let mut leaving = Vec::new();
        let mut keys = Vec::new();
        for Population { lps, is_attached, .. } in populations {
            let mut by_slot = vec![me; lps.rows.len()];
            let mut by_clp = ByClp::<Vec<u32>>::default();
            for (key, slot) in lps.iter() {
                let home = departures.of_lp(key, lps.places.get(slot)).unwrap_or(me);
                let home = if *is_attached && !is_near(&home) { nearest } else { home };
                if home != me {
                    by_slot[slot as usize] = home;
                    by_clp.to(home).push(slot);
                    keys.push(key);
                }
            }
            homes.push(by_slot);
            leaving.push(by_clp);
        }
        let mut filter = vec![0; (keys.len() / 2 + 1).next_power_of_two()];
        for &key in &keys {
            let (word, bit) = bit_of(key, filter.len());
            filter[word] |= bit;
        }
        let is_large = 4 * keys.len() > populations.iter().map(|population| population.lps.count()).sum();
        Self { me, tree, departures, populations, homes, leaving, filter, is_large }
    }

    #[inline]
    fn may_leave(&self, lp: LpId) -> bool {
        let (word, bit) = bit_of(lp.key(), self.filter.len());
        self.filter[word] & bit != 0
    }

    /// Where `lp` will be, if it is here now, perhaps in the slot `guess`.
    fn home(&self, lp: LpId, guess: u32) -> Option<ClpId> {
        if lp == NO_WRITER {
            return None;
        }
        let mut populations = self.populations.iter().zip(&self.homes);
        populations.find_map(|(population, homes)| Some(homes[population.lps.find_near(lp, guess)? as usize]))
    }

    /// Where all goes if this CLP is to end, also what is due to things that are gone or unborn.
    pub fn of_everything(&self) -> Option<ClpId> {
        self.departures.of_everything()
    }

    pub(super) fn of_lp(&self, lp: LpId) -> Option<ClpId> {
        let home = self.may_leave(lp).then(|| self.home(lp, NONE)).flatten();
        home.or(self.of_everything()).filter(|&clp| clp != self.me)
    }

    #[inline]
    pub fn of_variable(&self, variable: VarId, slot: u32, writer: LpId, point: Coordinates) -> Option<ClpId> {
        let is_other = |clp: &ClpId| *clp != self.me;
        if !self.may_leave(writer) {
            self.departures.of_variable(variable, point, || None).filter(is_other)?;
        }
        self.departures.of_variable(variable, point, || self.home(writer, slot)).filter(is_other)
    }
}

#[inline]
fn bit_of(key: u64, words: usize) -> (usize, u64) {
    let hash = key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((hash >> 26) as usize & (words - 1), 1 << (hash >> 58))
}
