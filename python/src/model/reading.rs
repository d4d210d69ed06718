//! Reading a group's state between runs.

use super::{
    batch::Table,
    crowd::Crowd,
    plan::{Grid, Storage},
    row::Row,
    tile::Tile,
    tiling::number_of,
    world::World,
};
use clptree::{Result, Simulation};
use std::collections::HashSet;

/// All agents or cells of `group`, in order of id.
pub fn state(simulation: &Simulation, world: &World, group: u32) -> Result<Table> {
    let mut table = Table::new(world.group(group).words.len());
    match (world.group(group).storage, world.group(group).place.grid()) {
        (Storage::Tiles, Some(grid)) => read_cells(simulation, grid, &mut table)?,
        (Storage::Crowds, _) => read_crowds(simulation, group, &mut table)?,
        _ => simulation.each_variable(|id, row: Row| {
            (row.group == group).then(|| table.push(id.key(), row.words));
            Ok(())
        })?,
    }
    Ok(table)
}

fn read_cells(simulation: &Simulation, grid: &Grid, table: &mut Table) -> Result<()> {
    // The tiles are copied, then put in order, and then turned into planes.
    let cells = (grid.size[0] * grid.size[1]) as f64;
    clptree::require_memory("a copy of the grid", cells * (8 + 16 * table.width) as f64)?;
    table.ids.extend(0..(grid.size[0] * grid.size[1]) as u64);
    table.words.resize(table.len() * table.width, 0);
    for (key, tile) in simulation.variables::<Tile>()?.into_iter().filter(|(_, tile)| tile.group == grid.cells) {
        for (at, cell) in (0..).zip(grid.cells_of(number_of(key.key()))) {
            let words = &mut table.words[grid.id_of(cell) as usize * table.width..];
            words.iter_mut().zip(tile.words_of(at)).for_each(|(word, value)| *word = value);
        }
    }
    Ok(())
}

fn read_crowds(simulation: &Simulation, group: u32, table: &mut Table) -> Result<()> {
    let crowds = simulation.variables::<Crowd>()?;
    let own = crowds.iter().map(|(_, crowd)| crowd).filter(|crowd| crowd.group == group);
    let mut agents =
        Vec::from_iter(own.flat_map(|crowd| crowd.ids().iter().enumerate().map(move |(at, &id)| (id, crowd, at))));
    agents.sort_unstable_by_key(|agent| agent.0);
    agents.into_iter().for_each(|(id, crowd, at)| _ = table.push(id, crowd.words_of(at)));
    Ok(())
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
