//! Where each LP and variable of a CLP goes in a reorganisation.

use super::{population::Population, router::Router};
use crate::vocabulary::{ClpId, Departures};
use lp::{LpId, VarId, slots::NONE, space::Coordinates, table::NO_WRITER};

/// Where the LPs and variables of one CLP go. `None` is for what stays.
pub(crate) struct Destinations<'a> {
    me: ClpId,
    departures: &'a Departures,
    populations: &'a [Population],
    /// For each type of LP, the CLP that each slot goes to.
    pub(super) lps: Vec<Vec<ClpId>>,
}

impl<'a> Destinations<'a> {
    pub(super) fn new(router: &Router, departures: &'a Departures, populations: &'a [Population]) -> Self {
        let (me, tree) = (router.me, &router.tree);
        let is_near = |clp: &ClpId| tree.contains(*clp) && tree.worker(*clp).rank == router.rank;
        let nearest = [me].into_iter().chain(tree.ids()).find(is_near).unwrap_or(me);
        let plan = |population: &Population| {
            let homes = (0..)
                .zip(&population.lps.rows)
                .map(|(slot, row)| departures.of_lp(row.key, population.lps.places.get(slot)).unwrap_or(me));
            homes.map(|home| if population.is_attached && !is_near(&home) { nearest } else { home }).collect()
        };
        Self { me, departures, populations, lps: populations.iter().map(plan).collect() }
    }

    /// Where `lp` will be, if it is here now, perhaps in the slot `guess`.
    fn home(&self, lp: LpId, guess: u32) -> Option<ClpId> {
        if lp == NO_WRITER {
            return None;
        }
        let mut populations = self.populations.iter().zip(&self.lps);
        populations.find_map(|(population, homes)| Some(homes[population.lps.find_near(lp, guess)? as usize]))
    }

    /// Where all goes if this CLP is to end, also what is due to things that are gone or unborn.
    pub fn of_everything(&self) -> Option<ClpId> {
        self.departures.of_everything()
    }

    pub(super) fn of_lp(&self, lp: LpId) -> Option<ClpId> {
        self.home(lp, NONE).or(self.of_everything()).filter(|&clp| clp != self.me)
    }

    pub fn of_variable(&self, variable: VarId, slot: u32, writer: LpId, point: Coordinates) -> Option<ClpId> {
        self.departures.of_variable(variable, point, || self.home(writer, slot)).filter(|&clp| clp != self.me)
    }
}
