//! Conway's game of life on a torus.

use crate::limits::require;
use clptree::{Csv, Grid, Model, Random, Result, Scenario, Simulation, kit::Layer};
use serde::{Deserialize, Serialize};

/// Life's parameters.
#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Life {
    /// The side of the board, in cells.
    pub side: u32,
    /// The share of the cells that live at first.
    pub density: f64,
    /// The cells, once the model is built.
    #[serde(skip)]
    pub board: Option<Layer<u8>>,
}

impl Default for Life {
    fn default() -> Self {
        Self { side: 1000, density: 0.3, board: None }
    }
}

impl Life {
    /// Sets it up with the cells that `is_alive` says.
    pub fn build_from(&mut self, model: &mut Model, is_alive: &dyn Fn([u32; 2], &mut Random) -> bool) -> Result<()> {
        require(model.config(), "side", self.side, 3..=200_000)?;
        let board = model.layer(Grid::wrapped([self.side; 2]), |cell, random| u8::from(is_alive(cell, random)));
        model.name_picture("living cells");
        model.evolve("live", board, |cell| {
            let around: u8 = cell.moore().sum();
            u8::from((around == 3) | ((around == 2) & (cell.value() == 1)))
        });
        model.sum("alive", board, |&alive| alive);
        self.board = Some(board);
        Ok(())
    }
}

impl Scenario for Life {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let density = self.density;
        require(model.config(), "density", density, 0.0..=1.0)?;
        self.build_from(model, &|_, random| random.chance(density))
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        csv.row(("x", "y"))?;
        let write = |cell, alive| if alive == 1 { csv.row(cell) } else { Ok(()) };
        self.board.map_or(Ok(()), |board| simulation.each_cell(board, write))
    }
}
