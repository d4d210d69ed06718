//! The ids and the columns of some rows.

use super::column::{Column, Value};
use crate::plan::{
    Kind,
    closures::Key,
    grid::{Cell, Grid, SIDE},
    lattice::{Lattice, Site},
    links::LinkSet,
    place::Point,
    structs::{Structs, select},
    values::{DataType, Field},
};
use serde::{Deserialize, Serialize};
use std::{ops::Range, sync::Arc};

/// A clone shares the arrays of numbers, until either changes one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Values {
    /// Those of agents, the keys of blocks, the senders of letters, or the others of links.
    pub ids: Arc<Vec<u64>>,
    pub columns: Vec<Arc<Column>>,
    pub structs: Vec<Structs>,
    /// The slots of a row.
    pub span: usize,
}

impl Default for Values {
    fn default() -> Self {
        Self::new([].into_iter(), 1)
    }
}

impl Values {
    pub fn new(types: impl Iterator<Item = DataType>, span: usize) -> Self {
        let columns = types.map(|sort| Arc::new(Column::new(sort))).collect();
        Self { ids: Arc::default(), columns, structs: Vec::new(), span }
    }

    /// None of a `kind`.
    pub fn of(kind: &Kind) -> Self {
        Self { structs: kind.structs.clone(), ..Self::new(kind.types(), kind.as_cells().map_or(1, Grid::span)) }
    }

    /// None of a `set` of links, or of the plain ones.
    pub fn of_links(set: Option<&LinkSet>) -> Self {
        set.map_or_else(Self::default, |set| Self {
            structs: set.structs.clone(),
            ..Self::new(set.types.iter().copied(), 1)
        })
    }

    /// Readies values that may have come from another process. Their structs are `like` these.
    pub fn open(&mut self, like: &[Structs]) -> Result<(), String> {
        self.structs.iter_mut().zip(like).try_for_each(|(own, like)| own.open(like))
    }

    #[inline]
    pub fn word(&self, column: usize, slot: u32) -> u64 {
        self.columns[column].word(slot)
    }

    /// The word of a `key` if there is one, or else that in the `column` which it would stand for.
    #[inline]
    pub fn key(&self, key: Option<&Key>, column: usize, slot: u32) -> u64 {
        key.map_or_else(|| self.word(column, slot), |key| self.word_of(key, slot))
    }

    pub fn word_of(&self, key: &Key, row: u32) -> u64 {
        let mut word = [0];
        key.fill(&self.ids, &self.structs[0], row as usize, &mut word);
        word[0]
    }

    pub fn words_of(&self, key: &Key, rows: Range<usize>) -> Vec<u64> {
        let mut words = vec![0; rows.len()];
        key.fill(&self.ids, &self.structs[0], rows.start, &mut words);
        words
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
    #[inline(always)]
    pub fn cell(&self, row: u32) -> Cell {
        [self.columns[0].cell(row), self.columns[1].cell(row)]
    }

    /// Shows `visit` the cell of a `lattice` that the agent in each of `rows` is in.
    #[inline(always)]
    pub fn each_site(&self, lattice: &Lattice, rows: impl Iterator<Item = u32>, mut visit: impl FnMut(u32, Site)) {
        match (&*self.columns[0], &*self.columns[1]) {
            (Column::Int32(xs), Column::Int32(ys)) => {
                rows.for_each(|row| visit(row, [xs[row as usize].into(), ys[row as usize].into(), 0]))
            }
            (Column::Float(xs), Column::Float(ys)) => {
                let zs = self.columns.get(2).filter(|_| lattice.size[2] > 1).map_or(&[][..], |zs| f64::slice(zs));
                for row in rows {
                    let [x, y] = [lattice.cell_at(0, xs[row as usize]), lattice.cell_at(1, ys[row as usize])];
                    visit(row, [x, y, zs.get(row as usize).map_or(0, |&z| lattice.cell_at(2, z))])
                }
            }
            (xs, ys) => rows.for_each(|row| visit(row, [xs.cell(row), ys.cell(row), 0])),
        }
    }

    /// The cell that each of some `slots` is, if these are the blocks of `grid`.
    #[inline]
    pub fn cells_at(&self, grid: &Grid, slots: &[u32]) -> impl Iterator<Item = Cell> {
        self.cells_in(grid, slots.iter().copied())
    }

    /// The same for any iterator.
    #[inline]
    pub fn cells_in(&self, grid: &Grid, slots: impl Iterator<Item = u32>) -> impl Iterator<Item = Cell> {
        let (height, span) = (grid.block_size()[1] as u32, self.span as u32);
        // Most lie in the same block as the one before, and most blocks are whole, which spares the divisions.
        let (mut first, mut corner) = (u32::MAX - span, [0; 2]);
        slots.map(move |slot| {
            if slot.wrapping_sub(first) >= span {
                first = slot - slot % span;
                corner = grid.extent(self.ids[(slot / span) as usize]).map(|along| along.start);
            }
            let x = if height == SIDE as u32 { (slot - first) / SIDE as u32 } else { (slot - first) / height };
            [corner[0] + i64::from(x), corner[1] + i64::from(slot - first - x * height)]
        })
    }

    pub fn select(&self, rows: &[u32]) -> Self {
        self.select_as(rows, select(&self.ids, rows, 1))
    }

    /// The same with other `ids`.
    pub fn select_as(&self, rows: &[u32], ids: Vec<u64>) -> Self {
        let columns = self.columns.iter().map(|column| Arc::new(column.select(rows, self.span))).collect();
        let structs = self.structs.iter().map(|column| column.select(rows, self.span)).collect();
        Self { ids: Arc::new(ids), columns, structs, span: self.span }
    }

    /// Keeps only these `rows`, in this order. It goes column by column, so that the table is never held twice.
    pub fn keep(&mut self, rows: &[u32]) {
        if 2 * rows.len() <= self.ids.len() {
            return *self = self.select(rows);
        }
        // The old arrays are filled again, since an allocator may never reuse what another thread has allocated.
        let ids = select(&self.ids, rows, 1);
        Arc::make_mut(&mut self.ids).clone_from(&ids);
        drop(ids);
        for column in self.columns.iter_mut().map(Arc::make_mut) {
            let kept = column.select(rows, self.span);
            column.truncate(0);
            column.append(&kept);
        }
        for column in &mut self.structs {
            let kept = column.select(rows, self.span);
            column.truncate(0);
            column.append(kept);
        }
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
        self.structs.iter_mut().zip(other.structs).for_each(|(column, more)| column.append(more));
    }

    pub fn truncate(&mut self, rows: usize) {
        Arc::make_mut(&mut self.ids).truncate(rows);
        self.columns.iter_mut().for_each(|column| Arc::make_mut(column).truncate(rows * self.span));
        self.structs.iter_mut().for_each(|column| column.truncate(rows * self.span));
    }

    /// The bytes of one row.
    pub fn row_bytes(&self) -> usize {
        let numbers = self.columns.iter().map(|column| column.sort().bits() as usize / 8);
        size_of::<u64>() + self.span * numbers.chain(self.structs.iter().map(|it| it.slot_bytes())).sum::<usize>()
    }
}
