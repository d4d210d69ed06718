//! The number of agents in each cell of a grid that has a capacity. It is the last column of the grid's table.

use super::{column::Column, table::Table};
use crate::plan::{Plan, grid::Grid};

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

    /// The same for all cells of the block in `row`.
    pub fn room_in(&self, grid: &Grid, row: u32, block: u64) -> u64 {
        let cells = grid.extent(block).map(|along| (along.end - along.start) as u64);
        let slots = row as usize * grid.span()..(row as usize + 1) * grid.span();
        let taken: u64 = match &*self.counts {
            Column::Int8(counts) => counts[slots].iter().map(|&count| u32::from(count as u8)).sum::<u32>().into(),
            counts => slots.map(|slot| counts.word(slot as u32)).sum(),
        };
        (cells[0] * cells[1] * self.capacity).saturating_sub(taken)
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
