//! Filling registers from the tables.

use super::register::Register;
use crate::{
    plan::grid::{Cell, Grid, SIDE},
    storage::{
        column::{Column, Value, with_values},
        table::Table,
        values::Values,
    },
};
use ddm::vectorised;
use std::ops::Range;

/// A value as registers have it. Unlike in a word that is stored, a NaN may have any bits.
trait Loaded: Value {
    #[inline(always)]
    fn loaded(self) -> u64 {
        self.word()
    }
}

impl Loaded for bool {}
impl Loaded for i8 {}
impl Loaded for i16 {}
impl Loaded for i32 {}
impl Loaded for i64 {}
impl Loaded for f32 {}
impl Loaded for f64 {
    #[inline(always)]
    fn loaded(self) -> u64 {
        self.to_bits()
    }
}

#[inline(always)]
fn copy<T: Loaded>(values: &[T], out: &mut [u64]) {
    out.iter_mut().zip(values).for_each(|(word, value)| *word = value.loaded());
}

pub(super) fn stretch(column: &Column, slots: Range<usize>, out: &mut Register) {
    let out = out.resize(slots.len());
    with_values!(column, values => vectorised!(copy(&values[slots], out)));
}

#[inline(always)]
pub(super) fn gather(column: &Column, slots: impl ExactSizeIterator<Item = usize>, out: &mut Register) {
    with_values!(column, values => {
        let values = &values[..];
        out.set(slots.map(|slot| values[slot].loaded()))
    });
}

/// What `word` makes of the cells in some `slots` of a `grid`'s table.
#[inline(always)]
pub(super) fn of_cells(
    (grid, values): (&Grid, &Values),
    slots: impl ExactSizeIterator<Item = usize>,
    out: &mut Register,
    word: impl Fn(Cell) -> u64,
) {
    let out = out.resize(slots.len());
    out.iter_mut().zip(values.cells_in(grid, slots.map(|slot| slot as u32))).for_each(|(out, cell)| *out = word(cell));
}

/// A part of a block's side that a shift takes into one block, or over an edge.
struct Piece {
    /// Its cells, counted from the start of that side.
    own: Range<usize>,
    /// Where the first of them lands.
    target: Option<i64>,
}

fn pieces(grid: &Grid, axis: usize, side: Range<i64>, shift: i64) -> impl Iterator<Item = Piece> + Clone {
    let (size, wraps, mut done) = (grid.size[axis], grid.wraps[axis], 0);
    std::iter::from_fn(move || {
        let (first, left) = (side.start + done + shift, Some(side.end - side.start - done).filter(|&left| left > 0)?);
        let is_inside = (0..size).contains(&first);
        let target = if is_inside { Some(first) } else { wraps.then(|| first.rem_euclid(size)) };
        let length = match target {
            Some(target) => left.min(size - target).min(SIDE - target % SIDE),
            None if first < 0 => left.min(-first),
            None => left,
        };
        done += length;
        Some(Piece { own: (done - length) as usize..done as usize, target })
    })
}

/// The cells of one block of a grid.
pub(super) struct Block<'a> {
    grid: &'a Grid,
    table: &'a Table,
    extent: [Range<i64>; 2],
}

impl<'a> Block<'a> {
    /// The one that has a `slot`.
    pub fn new(grid: &'a Grid, table: &'a Table, slot: u32) -> Self {
        Self { grid, table, extent: grid.extent(table.values.ids[slot as usize / table.values.span]) }
    }

    pub fn cells(&self) -> usize {
        self.extent.iter().map(|along| (along.end - along.start) as usize).product()
    }

    /// Fills `out`, which has a word for each cell. For each stretch of cells whose cells at an `offset` lie side by side, `fill`
    /// gets its words, and the first slot of those cells if there are any. Fails if a block is missing.
    #[inline(always)]
    fn shift(&self, offset: Cell, out: &mut Register, fill: impl Fn(&mut [u64], Option<usize>)) -> Option<()> {
        let [xs, ys] = self.extent.clone();
        let (height, stride) = ((ys.end - ys.start) as usize, self.grid.block_size()[1] as usize);
        let out = out.resize((xs.end - xs.start) as usize * height);
        for across in pieces(self.grid, 0, xs, offset[0]) {
            // The longest piece goes first, in one stretch through all its columns. The others then fill in the gaps.
            let is_long = |down: &Piece| height == stride && 2 * down.own.len() > height;
            let downs = pieces(self.grid, 1, ys.clone(), offset[1]);
            for down in downs.clone().filter(is_long).chain(downs.filter(|down| !is_long(down))) {
                let first = match across.target.zip(down.target).map(|(x, y)| self.grid.locate([x, y])) {
                    Some((block, at)) => {
                        Some(self.table.find_any(block)? as usize * self.table.values.span + at as usize)
                    }
                    None => None,
                };
                let start = across.own.start * height + down.own.start;
                if is_long(&down) {
                    fill(&mut out[start..(across.own.end - 1) * height + down.own.end], first);
                    continue;
                }
                for x in 0..across.own.len() {
                    let (start, first) = (start + x * height, first.map(|first| first + x * stride));
                    // The usual single cell needs no loop.
                    match down.own.len() {
                        1 => fill(std::slice::from_mut(&mut out[start]), first),
                        length => fill(&mut out[start..start + length], first),
                    }
                }
            }
        }
        Some(())
    }

    pub fn shifted(&self, column: usize, offset: Cell, out: &mut Register) -> Option<()> {
        with_values!(&*self.table.values.columns[column], values => vectorised!(self.shift(
            offset,
            out,
            #[inline(always)]
            |words, first| match first {
                Some(first) => copy(&values[first..], words),
                None => words.fill(0),
            }
        )))
    }

    pub fn has_cell(&self, offset: Cell, out: &mut Register) -> Option<()> {
        self.shift(offset, out, |words, first| words.fill(first.is_some().into()))
    }
}
