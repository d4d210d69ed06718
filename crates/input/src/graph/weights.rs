//! Which column of an edge list has the weights, and making one weight of those that a file gives an edge.

use crate::{
    header::{ChosenColumns, Header},
    table::Table,
    wording::listed,
};
use lp::Result;

pub(super) const ROLE: &str = "weight";

/// The ends of an edge, the lower first, and its weight.
type Weighted = ([u64; 2], f64);

impl Table {
    /// The place of that column, if weights are wanted and there is one. The reader may have been `told` of it.
    pub(super) fn weight_column(&self, told: Option<&String>) -> Result<Option<usize>> {
        if !self.has_weights {
            return Ok(None);
        }
        let Some(names) = self.header.as_ref().filter(|names| names.iter().any(|name| !name.is_empty())) else {
            let number = told.map_or(Some(3), |told| told.parse::<usize>().ok()).filter(|&number| number > 0);
            let flaw = || self.refuse(0, "it has no header, so give the column of the weights by its number, from 1");
            return number.map(|number| Some(number - 1)).ok_or_else(flaw);
        };
        let chosen = ChosenColumns::from_iter(told.map(|told| (ROLE.into(), told.clone())));
        let header = Header { names, chosen: &chosen };
        let found = header.find(ROLE, &["weight", "weights", "w"]).map_err(|flaw| self.refuse(0, flaw))?;
        let way = self.asker.columns(&[(ROLE, "NAME")]);
        let flaw = || self.refuse(0, format_args!("which of {} has the weights? Say {way}", listed(header.columns())));
        found.map(|column| Some(column.at)).ok_or_else(flaw)
    }
}

/// Each of some `edges` once, in ascending order. An error has two that disagree.
pub(super) fn by_ends(edges: &[(u64, u64)], weights: &[f64]) -> Result<Vec<Weighted>, [Weighted; 2]> {
    let listed = edges.iter().zip(weights).filter(|((a, b), _)| a != b);
    let mut all = Vec::from_iter(listed.map(|(&(a, b), &weight)| ([a.min(b), a.max(b)], weight)));
    all.sort_by_key(|edge| edge.0);
    all.dedup();
    match all.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => Err([pair[0], pair[1]]),
        None => Ok(all),
    }
}
