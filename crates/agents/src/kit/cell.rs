//! Rules that work out a layer's next values from each cell's surroundings.

use super::{
    handles::Layer,
    moment::{Moment, structs_of},
    places::Grid,
};
use crate::{
    plan::grid::{self, Cell, SIDE},
    rules::{
        effects::Effects,
        mail::Mailbox,
        runner::{Acted, Runner, Scene, Sign},
    },
    storage::table::Table,
};
use lp::{Data, Random, Total, random::hash};
use std::sync::{Arc, Mutex, PoisonError};

const BLOCK: usize = SIDE as usize;

/// A batch of fewer cells is not worth another worker.
const FEWEST_CELLS: usize = 1 << 13;

/// The values of a block with a rim of one cell, column by column.
type Padded<T> = [[T; BLOCK + 2]];

/// What the cells of one batch share.
struct Context<'a> {
    moment: Moment<'a>,
    tables: &'a [Table],
    grid: Grid,
}

/// One cell of a layer and its surroundings, as they were when the phase began.
pub struct LayerCell<'a, T> {
    /// Three columns of three.
    near: [[T; 3]; 3],
    /// Along each axis, whether there is a cell before it, and one after.
    has: [[bool; 2]; 2],
    is_hexagonal: bool,
    cell: Cell,
    /// How often `random` has been called.
    streams: std::cell::Cell<u64>,
    context: &'a Context<'a>,
}

impl<T: Copy> LayerCell<'_, T> {
    /// Its value.
    #[inline(always)]
    pub fn value(&self) -> T {
        self.near[1][1]
    }

    /// The values around it: at its sides, at the corners that hexagons touch, and at the other two.
    #[inline(always)]
    fn around(&self, touching: bool, others: bool) -> Existing<T> {
        let ([[a, b, c], [d, _, e], [f, g, h]], [[left, right], [low, high]]) = (self.near, self.has);
        let [a_is, c_is, f_is, h_is] =
            [left & low & others, left & high & touching, right & low & touching, right & high & others];
        Existing { values: [a, b, c, d, e, f, g, h], exists: [a_is, left, c_is, low, high, f_is, right, h_is], next: 0 }
    }

    /// The values of the eight cells around it, or of the six on a hexagonal grid, or of fewer at an edge.
    #[inline(always)]
    pub fn moore(&self) -> impl Iterator<Item = T> + use<T> {
        self.around(true, !self.is_hexagonal)
    }

    /// The same for those that share a side with it.
    #[inline(always)]
    pub fn von_neumann(&self) -> impl Iterator<Item = T> + use<T> {
        self.around(self.is_hexagonal, false)
    }

    /// The value of any layer of the grid in the cell at this `offset`, unless that is over an edge.
    #[inline]
    pub fn at<U: Data + Copy + Default>(&self, layer: Layer<U>, offset: [i32; 2]) -> Option<U> {
        let Context { tables, grid, .. } = self.context;
        if offset.iter().any(|along| along.unsigned_abs() > grid.reach) {
            let flaw = "away, which is beyond the grid's reach: raise it with `Grid::reach`";
            self.fail(format_args!("it looks {offset:?} {flaw}"));
            return None;
        }
        let cell = grid.layout(0).admit([0, 1].map(|axis| self.cell[axis] + i64::from(offset[axis])))?;
        layer
            .locate(tables, grid, cell)
            .map(|(slot, values)| values[slot as usize])
            .map_err(|flaw| self.fail(flaw))
            .ok()
    }

    /// Which cell it is.
    #[inline]
    pub fn position(&self) -> [u32; 2] {
        self.cell.map(|along| along as u32)
    }

    /// Its random numbers for this phase. Each call gives a new stream.
    #[inline]
    pub fn random(&self) -> Random {
        let ([x, y], stream) = (self.cell, self.streams.replace(self.streams.get() + 1));
        Random::new(hash([self.context.moment.round.seed, stream << 40 | (x as u64) << 20 | y as u64]))
    }

    /// The number of whole steps that are over.
    pub fn steps_done(&self) -> u64 {
        self.context.moment.round.steps_done
    }

    /// The value of a total after the last of them.
    pub fn total(&self, total: Total) -> f64 {
        self.context.moment.total(total)
    }

    /// The value that a parameter has in this step.
    #[inline]
    pub fn parameter<N: lp::Number>(&self, parameter: lp::Parameter<N>) -> N {
        self.context.moment.globals.parameter(parameter)
    }

    /// Ends the run with an error that names this cell, the phase and `cause`, once the rule has returned.
    #[inline]
    pub fn fail(&self, cause: impl std::fmt::Display) {
        self.context.moment.fail_as(format_args!("the cell {:?}", { self.cell }), cause);
    }
}

/// Those of eight values whose cells exist.
struct Existing<T> {
    values: [T; 8],
    exists: [bool; 8],
    next: usize,
}

impl<T: Copy> Iterator for Existing<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        let at = (self.next..8).find(|&at| self.exists[at]);
        self.next = at.map_or(8, |at| at + 1);
        at.map(|at| self.values[at])
    }

    /// A loop of fixed length, which the compiler unrolls, so that it can work on many cells at once.
    #[inline(always)]
    fn fold<B, F: FnMut(B, T) -> B>(self, mut sum: B, mut add: F) -> B {
        for at in 0..8 {
            if self.exists[at] & (at >= self.next) {
                sum = add(sum, self.values[at]);
            }
        }
        sum
    }
}

/// Copies the `values` of a block and its rim into `padded`. Returns along each axis whether there are cells before it, and after.
fn pad<T: Copy>(
    grid: &grid::Grid,
    (table, values): (&Table, &[T]),
    block: u64,
    padded: &mut Padded<T>,
) -> [[bool; 2]; 2] {
    let ([xs, ys], stride) = (grid.extent(block), grid.block_size()[1] as usize);
    let [width, height] = [&xs, &ys].map(|along| (along.end - along.start) as usize);
    let slots = [xs.start - 1, xs.start, xs.end].map(|x| {
        [ys.start - 1, ys.start, ys.end].map(|y| {
            let (block, at) = grid.locate(grid.admit([x, y])?);
            Some(table.find_any(block)? as usize * table.values.span + at as usize)
        })
    });
    for (columns, [low, middle, high]) in [0..1, 1..width + 1, width + 1..width + 2].into_iter().zip(slots) {
        let Some(middle) = middle else { continue };
        // Over an edge, any values will do.
        let (low, high) = (low.unwrap_or(middle), high.unwrap_or(middle));
        for (column, shift) in padded[columns].iter_mut().zip((0..).step_by(stride)) {
            match height == BLOCK {
                true => column[1..=BLOCK].copy_from_slice(&values[middle + shift..][..BLOCK]),
                false => column[1..=height].copy_from_slice(&values[middle + shift..][..height]),
            }
            (column[0], column[height + 1]) = (values[low + shift], values[high + shift]);
        }
    }
    [[slots[0][1], slots[2][1]], [slots[1][0], slots[1][2]]].map(|ends| ends.map(|slot| slot.is_some()))
}

pub struct CellRule<T, F> {
    pub layer: Layer<T>,
    pub rule: F,
    /// The arrays that earlier rounds have replaced. A new one would cost more than a simple rule does.
    pub spares: Arc<Mutex<Vec<Vec<T>>>>,
}

impl<T: Data + Copy + Default, F: Fn(&LayerCell<T>) -> T> CellRule<T, F> {
    /// Fills `next` for the block with this extent, which `has` cells on those sides.
    #[inline(never)]
    fn evolve(
        &self,
        context: &Context,
        block: ([std::ops::Range<i64>; 2], [[bool; 2]; 2]),
        padded: &Padded<T>,
        next: &mut [T],
    ) {
        let (([xs, ys], [[left, right], [low, high]]), grid) = (block, &context.grid);
        let (height, stride) = ((ys.end - ys.start) as usize, (grid.size[1] as usize).min(BLOCK));
        for ((x, next), columns) in xs.clone().zip(next.chunks_exact_mut(stride)).zip(padded.windows(3)) {
            let [a, b, c] = [&columns[0], &columns[1], &columns[2]];
            let cell = |y: usize, has, is_hexagonal| LayerCell {
                near: [[a[y], a[y + 1], a[y + 2]], [b[y], b[y + 1], b[y + 2]], [c[y], c[y + 1], c[y + 2]]],
                has,
                is_hexagonal,
                cell: [x, ys.start + y as i64],
                streams: 0.into(),
                context,
            };
            let across = [left || x > xs.start, right || x + 1 < xs.end];
            // Nearly all cells have all their neighbours, and this loop knows it.
            if across == [true; 2] && low && high && height == BLOCK && !grid.is_hexagonal {
                let mut column = [T::default(); BLOCK];
                for (y, next) in column.iter_mut().enumerate() {
                    *next = (self.rule)(&cell(y, [[true; 2]; 2], false));
                }
                next.copy_from_slice(&column);
                continue;
            }
            for (y, next) in next[..height].iter_mut().enumerate() {
                *next = (self.rule)(&cell(y, [across, [low || y > 0, high || y + 1 < height]], grid.is_hexagonal));
            }
        }
    }
}

impl<T: Data + Copy + Default, F: Fn(&LayerCell<T>) -> T + Send + Sync> Runner for CellRule<T, F> {
    fn at_once(&self, scene: &Scene) -> Result<Vec<Acted>, String> {
        let (looker, Layer { cells, column, grid, .. }) = (&scene.looker, self.layer);
        let (table, values, layout) =
            (looker.table(cells).1, structs_of::<T>(looker.tables, cells, column), grid.layout(cells));
        let (span, blocks) = (table.values.span, table.ids());
        let mut next = self.spares.lock().unwrap_or_else(PoisonError::into_inner).pop().unwrap_or_default();
        next.resize(blocks.len() * span, T::default());
        let size = scene.batch_size(next.len(), FEWEST_CELLS).div_ceil(span);
        let mut acted =
            scene.share_out(blocks.chunks(size).zip(next.chunks_mut(size * span)).collect(), |(blocks, next)| {
                (scene.sign)(blocks[0]);
                let moment = Moment::new("a cell of the block", looker.world, looker.round, looker.globals);
                let context = Context { moment, tables: looker.tables, grid };
                let mut padded = vec![[T::default(); BLOCK + 2]; BLOCK + 2];
                context.moment.guard(|| {
                    for (&block, next) in blocks.iter().zip(next.chunks_exact_mut(span)) {
                        context.moment.current.set(block - layout.blocks().start);
                        let (extent, has) = (layout.extent(block), pad(&layout, (table, values), block, &mut padded));
                        // The slots that are no cells are in the digest.
                        if extent.iter().map(|along| along.end - along.start).product::<i64>() < span as i64 {
                            next.fill(T::default());
                        }
                        self.evolve(&context, (extent, has), &padded, next);
                    }
                })?;
                Ok(Acted { work: 2 * next.len() as u64, ..Acted::default() })
            })?;
        let spares = self.spares.clone();
        let swap = move |tables: &mut [Table]| {
            let values = tables[cells as usize].values.structs[column as usize].get_mut();
            let old = values.map(|values| std::mem::replace(values, next));
            spares.lock().unwrap_or_else(PoisonError::into_inner).extend(old);
        };
        acted.first_mut().into_iter().zip([swap]).for_each(|(acted, swap)| acted.writes.push(Box::new(swap)));
        Ok(acted)
    }

    fn in_turns(&self, _: Effects, _: &Arc<lp::Globals>, _: &[Mailbox], _: Sign) -> Result<(), String> {
        Err("cells cannot take turns".into())
    }
}
