//! The ids and the columns of some rows.

use super::column::Column;
use crate::plan::{
    grid::{Cell, Grid},
    place::Point,
    values::{DataType, Field},
};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A clone shares the arrays, until either changes one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Values {
    /// Those of agents, the keys of blocks, or the senders of letters.
    pub ids: Arc<Vec<u64>>,
    pub columns: Vec<Arc<Column>>,
    /// The slots of a row.
    pub span: usize,
}

impl Values {
    pub fn new(types: impl Iterator<Item = DataType>, span: usize) -> Self {
        Self { ids: Arc::default(), columns: types.map(|sort| Arc::new(Column::new(sort))).collect(), span }
    }

    #[inline]
    pub fn word(&self, column: usize, slot: u32) -> u64 {
        self.columns[column].word(slot)
    }

    #[inline]
    pub fn column_mut(&mut self, column: usize) -> &mut Column {
        Arc::make_mut(&mut self.columns[column])
    }

    pub fn add(&mut self, Field { at, sort }: Field, slot: u32, amount: u64) -> Result<(), String> {
        let column = self.column_mut(at as usize);
        sort.sum(column.word(slot), amount).map(|sum| column.set_word(slot, sum))
    }

    /// The position of an agent, which has so many `axes`.
    #[inline(always)]
    pub fn point(&self, axes: usize, row: u32) -> Point {
        let columns = &self.columns;
        [
            columns[0].coordinate(row),
            columns[1].coordinate(row),
            if axes == 3 { columns[2].coordinate(row) } else { 0.0 },
        ]
    }

    /// That of an agent on a grid.
    #[inline]
    pub fn cell(&self, row: u32) -> Cell {
        [0, 1].map(|axis| self.word(axis, row) as i64)
    }

    /// The cell that each of some `slots` is, if these are the blocks of `grid`.
    #[inline]
    pub fn cells_at(&self, grid: &Grid, slots: &[u32]) -> impl Iterator<Item = Cell> {
        let (height, span) = (grid.block_size()[1] as u32, self.span as u32);
        // Most lie in the same column of a block as the one before, which spares the divisions.
        let (mut first, mut top) = (u32::MAX - height, [0; 2]);
        slots.iter().map(move |&slot| {
            if slot.wrapping_sub(first) >= height {
                let [xs, ys] = grid.extent(self.ids[(slot / span) as usize]);
                (first, top) = (slot - slot % height, [xs.start + i64::from(slot % span / height), ys.start]);
            }
            [top[0], top[1] + i64::from(slot - first)]
        })
    }

    pub fn select(&self, rows: &[u32]) -> Self {
        let ids = rows.iter().map(|&row| self.ids[row as usize]).collect();
        let columns = self.columns.iter().map(|column| Arc::new(column.select(rows, self.span))).collect();
        Self { ids: Arc::new(ids), columns, span: self.span }
    }

    /// Keeps only these `rows`, in this order. It goes column by column, so that the table is never held twice.
    pub fn keep(&mut self, rows: &[u32]) {
        self.ids = Arc::new(rows.iter().map(|&row| self.ids[row as usize]).collect());
        self.columns.iter_mut().for_each(|column| *column = Arc::new(column.select(rows, self.span)));
    }

    pub fn push(&mut self, id: u64, words: &[u64]) {
        Arc::make_mut(&mut self.ids).push(id);
        for (column, &word) in self.columns.iter_mut().zip(words) {
            Arc::make_mut(column).extend_words([word].into_iter());
        }
    }

    pub fn append(&mut self, other: Self) {
        if self.ids.is_empty() {
            return *self = other;
        }
        Arc::make_mut(&mut self.ids).extend_from_slice(&other.ids);
        self.columns.iter_mut().zip(&other.columns).for_each(|(column, more)| Arc::make_mut(column).append(more));
    }

    pub fn truncate(&mut self, rows: usize) {
        Arc::make_mut(&mut self.ids).truncate(rows);
        self.columns.iter_mut().for_each(|column| Arc::make_mut(column).truncate(rows * self.span));
    }

    /// The bytes of one row.
    pub fn row_bytes(&self) -> usize {
        size_of::<u64>()
            + self.span * self.columns.iter().map(|column| column.sort().bits() as usize / 8).sum::<usize>()
    }
}
