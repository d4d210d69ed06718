//! Conway's game of life.

use clptree::*;

fn main() -> Result<()> {
    let mut model = Model::new(&Config::default());
    let board = model.layer(Grid::wrapped([200, 200]), |_, random| u8::from(random.chance(0.3)));
    model.evolve("live", board, |cell| matches!((cell.value(), cell.moore().sum()), (_, 3u8) | (1, 2)).into());
    let alive = model.sum("alive", board, |&alive| alive);
    let mut simulation = model.start()?;
    simulation.run_until_step(20)?;
    println!("alive: {:?}", simulation.series(alive)?);
    Ok(())
}
