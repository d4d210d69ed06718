//! What a rule is given: some agents or cells, and for each of its queries their pairs with what they have found.

use crate::{
    plan::grid::Grid,
    storage::{column::Column, values::Values},
};
use lp::{Globals, Tick};
use std::{ops::Range, sync::Arc};

/// Some agents, cells or letters, each perhaps several times. It shares its table's columns, and copies nothing.
#[derive(Clone)]
pub struct Found {
    pub(crate) values: Values,
    /// The grid, if they are its cells.
    pub(crate) grid: Option<Grid>,
    /// Where each is in the columns.
    pub slots: Vec<u32>,
}

impl Found {
    /// Whole columns, for `slots` to point into.
    pub fn columns(&self) -> &[Arc<Column>] {
        &self.values.columns
    }

    /// Their ids, or those of the senders of letters.
    pub fn ids(&self) -> Vec<u64> {
        match &self.grid {
            Some(grid) => self.values.cells_at(grid, &self.slots).map(|cell| grid.id_of(cell)).collect(),
            None => self.slots.iter().map(|&slot| self.values.ids[slot as usize]).collect(),
        }
    }

    /// The cells that they are, if they are those of a grid.
    pub fn cells(&self) -> impl Iterator<Item = [i64; 2]> {
        self.grid.iter().flat_map(|grid| self.values.cells_at(grid, &self.slots))
    }

    fn with(&self, slots: Vec<u32>) -> Self {
        Self { values: self.values.clone(), grid: self.grid, slots }
    }
}

/// What one query has found.
#[derive(Clone)]
pub struct Pairs {
    /// The other of each pair.
    pub others: Found,
    /// The link to it, if the query follows links that have values.
    pub links: Option<Found>,
    /// Where the pairs of each member of the batch end.
    pub ends: Vec<usize>,
}

/// The pairs of a `member`, if those of each end at `ends`.
#[inline]
pub(crate) fn stretch(ends: &[usize], member: usize) -> Range<usize> {
    member.checked_sub(1).map_or(0, |before| ends[before])..ends[member]
}

/// What one call of a rule is for.
#[derive(Clone)]
pub struct Batch {
    /// The rule's number.
    pub rule: usize,
    /// The tick that it is.
    pub tick: Tick,
    /// The whole steps that are over.
    pub steps_done: u64,
    /// The totals after the last of them, and the parameters.
    pub globals: Arc<Globals>,
    /// With a member's id, this makes its random numbers.
    pub seed: u64,
    /// Those who act.
    pub members: Found,
    /// One for each query.
    pub pairs: Vec<Pairs>,
}

impl Batch {
    /// The number of its members.
    pub fn size(&self) -> usize {
        self.members.slots.len()
    }

    /// A batch of just these `members`, in this order.
    pub fn select(&self, members: &[usize]) -> Self {
        let select = |Pairs { others, links, ends }: &Pairs| {
            let stretches = || members.iter().map(|&member| stretch(ends, member));
            let select =
                |found: &Found| found.with(stretches().flat_map(|pairs| &found.slots[pairs]).copied().collect());
            let end = |end: &mut usize, pairs: Range<usize>| {
                *end += pairs.len();
                Some(*end)
            };
            Pairs {
                others: select(others),
                links: links.as_ref().map(select),
                ends: stretches().scan(0, end).collect(),
            }
        };
        let own = self.members.with(members.iter().map(|&member| self.members.slots[member]).collect());
        Self { members: own, pairs: self.pairs.iter().map(select).collect(), globals: self.globals.clone(), ..*self }
    }
}
