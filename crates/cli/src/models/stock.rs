//! The stock models, for hosts.

use super::{catalogue, scenario::AnyScenario};
use model::{Config, Csv, Model, Result, Simulation};
use std::io::Write;

/// The stock model that a config's `model.kind` names, to run as a library.
///
/// ```
/// # use clptree::*;
/// let config = Config::parse("[model]\nkind = 'life'\nside = 16")?;
/// let (mut life, mut model) = (Stock::new(&config)?, Model::new(&config));
/// life.build(&mut model)?;
/// let mut simulation = model.start()?;
/// simulation.run_until_step(3)?;
///
/// let mut state = Vec::new();
/// life.write_state(&simulation, &mut state)?;
/// assert!(state.starts_with(b"x,y\n"));
/// # Ok::<(), Error>(())
/// ```
pub struct Stock(Box<dyn AnyScenario + Send>);

impl Stock {
    /// Reads the keys of `[model]`.
    pub fn new(config: &Config) -> Result<Self> {
        catalogue::load(config).map(Self)
    }

    /// Sets the model up, and reads its input files.
    pub fn build(&mut self, model: &mut Model) -> Result<()> {
        self.0.build(model)
    }

    /// Writes the CSV of `--state-out`.
    pub fn write_state(&self, simulation: &Simulation, output: &mut dyn Write) -> Result<()> {
        self.0.write_state(simulation, &mut Csv::new(output))
    }

    /// The figures that the model adds to a summary, by name.
    pub fn results(&self, simulation: &Simulation) -> Result<Vec<(String, f64)>> {
        self.0.results(simulation)
    }
}
