//! Spaces and variables that are added from outside, after the model has started.

use crate::{
    machine::state::Clp,
    vocabulary::{ClpId, Payload},
};
use lp::{Error, Result, VarId, storage::store::NewSpace};

impl Clp {
    /// Adds spaces. No other CLP may have a proxy of its variables.
    pub fn add_spaces(&mut self, spaces: &[NewSpace]) -> Result<()> {
        spaces.iter().try_for_each(|add| add(&mut self.store).map(drop)).map_err(Error::input)
    }

    pub(crate) fn extend(&mut self, spaces: &[NewSpace], homes: &[(VarId, ClpId)]) -> Result<()> {
        for (kind, column) in (0..).zip(&mut self.columns) {
            column.isolate(&mut self.store);
            let home = |key| homes.binary_search_by_key(&VarId::new(kind, key), |it| it.0).ok().map(|at| homes[at].1);
            column.redirect_effects(&home, &mut self.router);
        }
        self.add_spaces(spaces)
    }

    pub(crate) fn take_new_variables(&mut self, kind: u16, values: Payload) -> Result<()> {
        let keys = self.columns[usize::from(kind)].add_all(values, &mut self.store)?;
        keys.into_iter().try_for_each(|key| self.add_attributes(kind, key)).map_err(Error::input)?;
        self.columns[usize::from(kind)].compact(true, &mut self.store);
        Ok(())
    }

    /// Those of the sorted `variables` that live here.
    pub(crate) fn existing(&self, variables: &[VarId]) -> Vec<VarId> {
        let own = |same: &[VarId]| {
            let kind = same[0].kind();
            let keys = self.columns[usize::from(kind)].keys(&self.store).into_iter();
            Vec::from_iter(keys.map(|key| VarId::new(kind, key)).filter(|id| same.binary_search(id).is_ok()))
        };
        variables.chunk_by(|a, b| a.kind() == b.kind()).flat_map(own).collect()
    }
}
