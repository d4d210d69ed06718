//! Changing columns from outside, between two runs.

use super::state::Share;
use crate::{plan::values::Words, storage::table::Table, world::World};

/// New values for some agents or cells.
pub struct Edit {
    kind: u32,
    /// Whose they are, unless they are for all.
    ids: Option<Vec<u64>>,
    /// The numbers of some columns, each with a word for each id or one for all.
    columns: Vec<(usize, Vec<u64>)>,
}

impl Edit {
    /// Checks new positions, and wraps them.
    pub fn new(
        world: &World,
        kind: u32,
        ids: Option<Vec<u64>>,
        mut columns: Vec<(usize, Vec<u64>)>,
    ) -> Result<Self, String> {
        columns.sort_by_key(|column| column.0);
        let (place, axes) = (&world.kind(kind).place, world.kind(kind).position_columns());
        if let Some(position) = columns.get_mut(..axes).filter(|first| first.last().is_some_and(|it| it.0 + 1 == axes))
        {
            if place.limited_grid().is_some() {
                return Err("only a rule can move agents between cells that have a capacity".into());
            }
            for at in 0..position[0].1.len() {
                let mut words = Words::from_iter(position.iter().map(|along| along.1[at]));
                place.admit(&mut words)?;
                position.iter_mut().zip(words).for_each(|(along, word)| along.1[at] = word);
            }
        }
        Ok(Self { kind, ids, columns })
    }
}

/// A change to the structs of a Rust model's table with this number.
pub struct StructEdit(pub(crate) u32, pub(crate) Box<ChangeTable>);

type ChangeTable = dyn Fn(&mut Table) + Send + Sync;

impl Share {
    pub(super) fn edit_structs(&mut self, StructEdit(kind, change): &StructEdit) {
        self.tables.get_mut(*kind as usize).into_iter().for_each(change);
    }

    pub(super) fn make_edit(&mut self, Edit { kind, ids, columns }: &Edit) {
        let (grid, table) = (self.world.kind(*kind).as_cells(), &mut self.tables[*kind as usize]);
        let slot_of = |id| grid.map_or_else(|| table.find(id), |grid| table.slot_of(grid, grid.cell_of(id)));
        let mut slots = Vec::new();
        match ids {
            Some(ids) => slots.extend(ids.iter().map(|&id| slot_of(id))),
            None => {
                let mut all = Vec::new();
                table.rows().for_each(|row| table.slots(self.world.kind(*kind), row, &mut all));
                slots.extend(all.into_iter().map(Some));
            }
        }
        for (column, words) in columns {
            let column = table.values.column_mut(*column);
            for (slot, &word) in slots.iter().zip(words.iter().cycle()) {
                slot.inspect(|&slot| column.set_word(slot, word));
            }
        }
        table.forget_index();
    }
}
