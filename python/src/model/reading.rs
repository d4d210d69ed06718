//! Reading a group's state between runs.

use super::{batch::Table, row::Row, tile::Tile, world::World};
use clptree::{Result, Simulation};
use std::collections::HashSet;

/// All agents or cells of `group`, in order of id.
pub fn state(simulation: &Simulation, world: &World, group: u32) -> Result<Table> {
    let mut table = Table::new(world.group(group).words.len());
    let Some(grid) = world.group(group).place.grid().filter(|grid| grid.cells == group) else {
        simulation.each_variable(|id, row: Row| {
            (row.group == group).then(|| table.push(id.key(), row.words));
            Ok(())
        })?;
        return Ok(table);
    };
    table.ids.extend(0..(grid.size[0] * grid.size[1]) as u64);
    table.words.resize(table.len() * table.width, 0);
    simulation.each_variable(|key, tile: Tile| {
        for (at, cell) in (0..).zip((tile.group == group).then(|| grid.cells_of(key)).into_iter().flatten()) {
            let words = &mut table.words[grid.id_of(cell) as usize * table.width..];
            words.iter_mut().zip(tile.words_of(at)).for_each(|(word, value)| *word = value);
        }
        Ok(())
    })?;
    Ok(table)
}

/// Each link between living agents once, with the lower id first.
pub fn links(simulation: &Simulation) -> Result<Vec<[u64; 2]>> {
    let (mut links, mut living) = (Vec::new(), HashSet::new());
    simulation.each_variable(|id, row: Row| {
        living.insert(id.key());
        links.extend(
            row.linked().iter().filter(|other| living.contains(&other.key())).map(|other| [other.key(), id.key()]),
        );
        Ok(())
    })?;
    links.sort_unstable();
    Ok(links)
}
