//! The model's totals over time.

use crate::stored::Row;
use lp::{Figure, Result, figures::figure::store_row};

/// The model's totals before the first step and after each, which all MPI ranks have.
#[derive(Default)]
pub struct Series {
    /// Row by row.
    values: Vec<Figure>,
    latest: Vec<Figure>,
    is_over: bool,
}

impl Series {
    /// The values of the last row, if there is one.
    pub fn latest(&self) -> &[Figure] {
        &self.latest
    }

    /// Each row, from that before the first step.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Figure]> {
        self.values.chunks(self.latest.len().max(1))
    }

    /// Whether the last is one that the model stops at.
    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// Adds a row, and whether the model stops at it.
    pub(crate) fn push(&mut self, row: &[Figure], is_last: bool) {
        self.values.extend(row);
        self.latest = row.into();
        self.is_over = is_last;
    }

    /// Starts with the rows of a checkpoint, but for its last.
    pub(crate) fn restore(&mut self, values: Vec<Figure>) {
        self.values = values;
    }

    pub(crate) fn save(&self, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.rows().try_for_each(|row| sink(Row::Totals(store_row(row))))
    }
}
