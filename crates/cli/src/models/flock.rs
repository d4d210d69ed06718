//! The flock, with the birds of `model.start` if that is given.

use super::file_keys::{ColumnKeys, FileKeys, open_start};
use input::{Decimal, PaddedIds, listed};
use model::{Csv, Model, Result, Scenario, Simulation};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use stock::flock::{Body, Flock, write_birds};

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FlockWithFile {
    birds: u64,
    side: f64,
    vision: f64,
    start: Option<PathBuf>,
    /// The columns of the start file that have other names: any of id, x, y, vx and vy.
    #[serde(skip_serializing_if = "ColumnKeys::is_empty")]
    columns: ColumnKeys,
    /// The encoding of the file, such as "windows-1252", if it is not UTF-8.
    encoding: Option<String>,
    /// Its decimal mark, where it does not show that.
    decimal: Option<Decimal>,
    #[serde(skip)]
    spellings: PaddedIds,
}

const ROLES: [&str; 5] = ["id", "x", "y", "vx", "vy"];

impl Default for FlockWithFile {
    fn default() -> Self {
        let Flock { birds, side, vision } = Flock::default();
        Self {
            birds,
            side,
            vision,
            start: None,
            columns: ColumnKeys::new(),
            encoding: None,
            decimal: None,
            spellings: PaddedIds::default(),
        }
    }
}

impl Scenario for FlockWithFile {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let (side, mut flock) = (self.side, Flock { birds: self.birds, side: self.side, vision: self.vision });
        let Some(start) = &self.start else { return flock.build(model) };
        let sky = flock.sky(model)?;
        let (mut table, columns) =
            open_start(model.config(), start, FileKeys { columns: &self.columns, encoding: &self.encoding }, &ROLES)?;
        table.decimal = self.decimal;
        table.find_decimal(&columns[1..].iter().collect::<Vec<_>>(), false);
        let mut lines = Vec::new();
        while let Some(row) = table.next_row()? {
            let key = row.read(&columns[0], |text| self.spellings.read(text))?;
            let wrapped = |at: usize| {
                row.number(&columns[at]).map(|x| Some(x.rem_euclid(side)).filter(|&x| x < side).unwrap_or(0.0))
            };
            flock.add_bird(
                model,
                sky,
                key,
                Body {
                    place: [wrapped(1)?, wrapped(2)?],
                    heading: [row.number(&columns[3])?, row.number(&columns[4])?],
                },
            );
            lines.push((key, row.number));
        }
        lines.sort_unstable();
        match lines.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(&[(key, first), (_, again)]) => {
                Err(table.refuse(again, format_args!("the id {key} is in line {first} too")))
            }
            _ if lines.is_empty() => Err(table.refuse(0, "it has no birds")),
            _ => Ok(()),
        }?;
        let taken = listed(ROLES.iter().zip(&columns).map(|(role, column)| format!("{role} from {column}")));
        table.say(
            format_args!("{} birds, with {taken}", lines.len()),
            &table.columns_besides(&Vec::from_iter(&columns)),
        );
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        write_birds(simulation, csv, &|key| self.label(key))
    }

    fn label(&self, key: u64) -> String {
        self.spellings.show(key)
    }
}
