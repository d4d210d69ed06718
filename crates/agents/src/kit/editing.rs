//! Changing the values of a Rust model from outside, between two runs.

use super::{handles::Layer, reading::Rows};
use crate::{share::StructEdit, storage::table::Table};
use lp::Data;

/// The edit that shows `change` each of some `agents`, with its id.
pub fn edit_agents<P: Rows>(agents: P, change: impl Fn(u64, &mut P::Item) + Send + Sync + 'static) -> StructEdit {
    let edit = move |table: &mut Table| {
        let (count, values) = (table.ids().len(), &mut table.values);
        let own = values.structs.first_mut().and_then(|own| own.get_mut()).into_iter().flatten();
        values.ids.iter().zip(own).take(count).for_each(|(&id, value)| change(id, value));
    };
    StructEdit(agents.column().0, Box::new(edit))
}

/// The same for each cell of a `layer`.
pub fn edit_cells<T: Data>(layer: Layer<T>, change: impl Fn([u32; 2], &mut T) + Send + Sync + 'static) -> StructEdit {
    let edit = move |table: &mut Table| {
        let (grid, count, values) = (layer.grid.layout(layer.cells), table.ids().len(), &mut table.values);
        let own = values.structs.get_mut(layer.column as usize).and_then(|own| own.get_mut());
        let blocks = own.into_iter().flat_map(|own| own.chunks_mut(grid.span()));
        for (&block, own) in values.ids.iter().zip(blocks).take(count) {
            grid.cells_in(block).for_each(|(cell, at)| change(cell.map(|along| along as u32), &mut own[at as usize]));
        }
    };
    StructEdit(layer.cells, Box::new(edit))
}
