//! Life, with the living cells of `model.start` if that is given.

use super::file_keys::{ColumnKeys, FileKeys, open_start};
use input::Decimal;
use model::{Csv, Model, Result, Scenario, Simulation};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use stock::life::Life;

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LifeWithFile {
    side: u32,
    /// The share of the cells that live at first.
    density: f64,
    start: Option<PathBuf>,
    /// The columns of the start file that have other names: x or y.
    #[serde(skip_serializing_if = "ColumnKeys::is_empty")]
    columns: ColumnKeys,
    /// The encoding of the file, such as "windows-1252", if it is not UTF-8.
    encoding: Option<String>,
    /// Its decimal mark, where it does not show that.
    decimal: Option<Decimal>,
    #[serde(skip)]
    life: Life,
}

impl Default for LifeWithFile {
    fn default() -> Self {
        let life = Life::default();
        Self {
            side: life.side,
            density: life.density,
            start: None,
            columns: ColumnKeys::new(),
            encoding: None,
            decimal: None,
            life,
        }
    }
}

impl Scenario for LifeWithFile {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        self.life.side = self.side;
        self.life.density = self.density;
        let Some(start) = &self.start else { return self.life.build(model) };
        let (mut table, columns) = open_start(
            model.config(),
            start,
            FileKeys { columns: &self.columns, encoding: &self.encoding },
            &["x", "y"],
        )?;
        table.decimal = self.decimal;
        table.find_decimal(&Vec::from_iter(&columns), false);
        let mut living = Vec::new();
        while let Some(row) = table.next_row()? {
            let line = row.number;
            let cell = [row.number(&columns[0])?, row.number(&columns[1])?];
            if cell.iter().any(|along| along.fract() != 0.0 || !(0.0..self.side.into()).contains(along)) {
                let flaw = format_args!("{cell:?} is no cell: x and y are whole numbers from 0, below model.side");
                return Err(table.refuse(line, flaw));
            }
            living.push(cell.map(|along| along as u32));
        }
        living.sort_unstable();
        living.dedup();
        let taken = format_args!("{} living cells, with x from {} and y from {}", living.len(), columns[0], columns[1]);
        table.say(taken, &table.columns_besides(&Vec::from_iter(&columns)));
        self.life.build_from(model, &|cell, _| living.binary_search(&cell).is_ok())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        self.life.write_state(simulation, csv)
    }
}
