//! The model's totals over time.

use crate::stored::Row;
use lp::{Figure, Result, figures::figure::store_row};
use std::sync::Arc;

/// The model's totals before the first step and after each, which all MPI ranks have.
#[derive(Default)]
pub struct Series {
    /// Row by row.
    pub(super) values: Vec<Figure>,
    pub(super) latest: Arc<[Figure]>,
    pub(super) is_over: bool,
}

impl Series {
    /// The values of the last row, if there is one.
    pub fn latest(&self) -> &Arc<[Figure]> {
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

    pub(super) fn save(&self, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        self.rows().try_for_each(|row| sink(Row::Totals(store_row(row))))
    }
}
