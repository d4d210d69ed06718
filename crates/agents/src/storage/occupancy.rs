//! The number of agents in each cell of a grid that has a capacity. It is the last column of the grid's table.

use super::{column::Column, table::Table};
use crate::plan::{
    Plan,
    grid::{Cell, Grid},
};
use std::ops::Range;

/// The counts of one CLP's blocks.
pub struct Occupancy<'a> {
    counts: &'a mut Column,
    capacity: u64,
}

impl<'a> Occupancy<'a> {
    pub fn of(grid: &Grid, cells: &'a mut Table) -> Self {
        let last = cells.values.columns.len() - 1;
        Self { counts: cells.values.column_mut(last), capacity: grid.capacity.unwrap_or(0).into() }
    }

    /// How many more agents fit into the cell in `slot`.
    #[inline]
    pub fn room(&self, slot: u32) -> u64 {
        self.capacity.saturating_sub(self.counts.word(slot))
    }

    /// The same for some `slots` together.
    #[inline]
    fn room_in(&self, slots: Range<usize>) -> u64 {
        let taken: u64 = match &*self.counts {
            Column::Int8(counts) => {
                counts[slots.clone()].iter().map(|&count| u32::from(count as u8)).sum::<u32>().into()
            }
            counts => slots.clone().map(|slot| counts.word(slot as u32)).sum(),
        };
        (slots.len() as u64 * self.capacity).saturating_sub(taken)
    }

    /// The same for all cells of a `block`, which has this `row`.
    pub fn room_in_block(&self, grid: &Grid, row: u32, block: u64) -> u64 {
        columns_of(grid, row, block).map(|(_, slots)| self.room_in(slots)).sum()
    }

    /// Takes the free places of that block which have these ascending `numbers`, and shows `visit` the cell of each.
    pub fn enter_block(
        &mut self,
        grid: &Grid,
        (row, block): (u32, u64),
        numbers: impl Iterator<Item = u32>,
        mut visit: impl FnMut(Cell),
    ) {
        let (mut numbers, mut before) = (numbers.map(u64::from).peekable(), 0);
        for ([x, y], slots) in columns_of(grid, row, block) {
            let (mut end, mut cells) = (before, (y..).zip(slots.start as u32..slots.end as u32));
            before += self.room_in(slots);
            while let Some((y, slot)) = numbers.peek().filter(|&&number| number < before).and_then(|_| cells.next()) {
                end += self.room(slot);
                while numbers.next_if(|&number| number < end).is_some() {
                    self.enter(slot);
                    visit([x, y]);
                }
            }
        }
    }

    /// Takes a place there, and says whether there was one.
    #[inline]
    pub fn enter(&mut self, slot: u32) -> bool {
        let has_room = self.room(slot) > 0;
        self.counts.set_word(slot, self.counts.word(slot) + u64::from(has_room));
        has_room
    }

    #[inline]
    pub fn leave(&mut self, slot: u32) {
        self.counts.set_word(slot, self.counts.word(slot).saturating_sub(1));
    }
}

/// The first cell and the slots of each column of a `block`, which has this `row`.
fn columns_of(grid: &Grid, row: u32, block: u64) -> impl Iterator<Item = (Cell, Range<usize>)> {
    let ([xs, ys], stride) = (grid.extent(block), grid.block_size()[1] as usize);
    let firsts = (row as usize * grid.span()..).step_by(stride);
    xs.zip(firsts).map(move |(x, first)| ([x, ys.start], first..first + (ys.end - ys.start) as usize))
}

/// Enters all agents of whole `tables`, in which none has been counted yet.
pub fn count_occupants(plan: &Plan, tables: &mut [Table]) -> Result<(), String> {
    for (number, kind) in plan.kinds.iter().enumerate().filter(|(_, kind)| !kind.is_cells) {
        let Some(grid) = kind.place.limited_grid() else { continue };
        for row in tables[number].rows() {
            let (cell, cells) = (tables[number].values.cell(row), &mut tables[grid.cells as usize]);
            if !cells.slot_of(grid, cell).is_some_and(|slot| Occupancy::of(grid, cells).enter(slot)) {
                let room = grid.capacity.filter(|&most| most > 1).map_or("one".into(), |most| most.to_string());
                return Err(format!("row {row} of {}: the cell {cell:?} is taken, and has room for {room}", kind.name));
            }
        }
    }
    Ok(())
}
