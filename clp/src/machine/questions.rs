//! A CLP's answers to the conductor.

use super::{Clp, Population, variables::Holding};
use crate::{
    cargo::Cargo,
    protocol::{Page, Question},
    reference::Reference,
};
use serde::{Deserialize, Serialize};

/// All that a CLP holds.
#[derive(Serialize, Deserialize)]
pub(crate) struct Inventory {
    pub lps: Vec<u64>,
    /// By type.
    pub variables: Vec<Vec<Holding>>,
}

impl Clp {
    pub(super) fn reply(&self, question: Question) -> Cargo {
        let lps = || {
            self.populations
                .iter()
                .flat_map(|Population { roster, .. }| roster.iter().map(|(_, slot)| roster.passport(slot)))
        };
        match question {
            Question::Digest => {
                let variables = self.columns.iter().map(|column| column.digest(&self.store));
                let resident = self.populations.iter().filter(|population| !population.is_attached);
                let lps = resident.map(|population| population.states.digest(&population.roster));
                Cargo::new(variables.chain(lps).fold(0, u64::wrapping_add))
            }
            Question::Milestones { variables, first, count } => {
                let keys =
                    variables.map_or_else(|| self.lp_keys(), |kind| self.columns[usize::from(kind)].keys(&self.store));
                Cargo::new(milestones(keys, first, count))
            }
            Question::Variables(kind, page) => self.columns[usize::from(kind)].page(page, &self.store),
            Question::Lps(kind, page) => {
                let Population { roster, states, .. } = &self.populations[usize::from(kind)];
                states.page(roster, page)
            }
            Question::Placement(page) => Cargo::new(page.select(lps().map(|lp| (lp.key, self.id())))),
            Question::Places(sampling) => {
                let chosen = lps().filter(|lp| sampling.includes(lp.key) && !lp.place[0].is_nan());
                Cargo::new(chosen.map(|lp| lp.place).collect::<Vec<_>>())
            }
            Question::Living(lps) => {
                Cargo::new(lps.iter().copied().filter(|&lp| self.find_lp(lp).is_some()).collect::<Vec<_>>())
            }
            Question::Connections => {
                let connections = self.columns.iter().flat_map(|column| column.connections());
                Cargo::new(connections.collect::<Vec<_>>())
            }
            Question::Inventory => {
                let variables = self.columns.iter().map(|column| column.holdings(&self.store)).collect();
                Cargo::new(Inventory { lps: self.lp_keys(), variables })
            }
        }
    }

    /// The reference simulator in the state that this CLP was set up with.
    pub fn reference(&self) -> Reference {
        Reference::new(
            self.store.empty_like(),
            self.columns.iter().map(|column| column.plain(&self.store)).collect(),
            self.populations.iter().map(|population| population.states.plain(&population.roster)).collect(),
            self.mailbox.iter().cloned().collect(),
        )
    }
}

fn milestones(mut keys: Vec<u64>, first: u64, count: usize) -> Vec<u64> {
    keys.retain(|&key| key >= first);
    if keys.len() > count * Page::STRIDE {
        keys.select_nth_unstable(count * Page::STRIDE);
        keys.truncate(count * Page::STRIDE);
    }
    keys.sort_unstable();
    keys.chunks_exact(Page::STRIDE).map(|stretch| stretch[Page::STRIDE - 1]).collect()
}
