//! What the command line needs to know of a model.

use crate::{Model, Simulation};
use lp::{Error, ErrorKind, Result};
use serde::{Serialize, de::DeserializeOwned};
use std::io::Write;

/// A CSV file that is being written.
pub struct Csv<'a>(csv::Writer<&'a mut dyn Write>);

impl<'a> Csv<'a> {
    #[doc(hidden)]
    pub fn new(output: &'a mut dyn Write) -> Self {
        Self(csv::WriterBuilder::new().has_headers(false).from_writer(output))
    }

    /// Writes a row, the header too, from a tuple or an array. Floats read back exactly.
    pub fn row(&mut self, fields: impl serde::Serialize) -> Result<()> {
        self.0.serialize(fields).map_err(|cause| Error::new(ErrorKind::Io, format_args!("cannot write a row: {cause}")))
    }
}

/// A model's parameters, which are the `[model]` section of a config, and how to build it from them.
/// `clptree::main` makes a whole program of one.
pub trait Scenario: Serialize + DeserializeOwned {
    /// Sets the model up.
    fn build(&mut self, model: &mut Model) -> Result<()>;

    /// Writes the file of `--state-out`, header first.
    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        let _ = (simulation, csv);
        Err(Error::input("this model has no --state-out: it does not implement `Scenario::write_state`"))
    }

    /// Figures of the model's own, by name, for the summary.
    fn results(&self, simulation: &Simulation) -> Result<Vec<(String, f64)>> {
        let _ = simulation;
        Ok(Vec::new())
    }

    /// How output files write the id of an LP or a variable.
    fn label(&self, key: u64) -> String {
        key.to_string()
    }
}
