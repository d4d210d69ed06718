//! What the command line needs to know of a model.

use super::output::Csv;
use crate::{Config, Model, Simulation};
use lp::{Error, Result};
use serde::{Serialize, de::DeserializeOwned};

/// A model's parameters, which are the `[model]` section of a config, and how to build it from them.
/// [`main`](crate::main) makes a whole program of one.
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

/// A [`Scenario`] of any type.
pub(crate) trait AnyScenario {
    fn parameters(&self) -> Result<toml::Table>;
    fn build(&mut self, model: &mut Model) -> Result<()>;
    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()>;
    fn results(&self, simulation: &Simulation) -> Result<Vec<(String, f64)>>;
    fn label(&self, key: u64) -> String;
}

impl<S: Scenario> AnyScenario for S {
    fn parameters(&self) -> Result<toml::Table> {
        toml::Table::try_from(self)
            .map_err(|cause| Error::input(format_args!("the model's parameters are no TOML table: {cause}")))
    }

    fn build(&mut self, model: &mut Model) -> Result<()> {
        Scenario::build(self, model)
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        Scenario::write_state(self, simulation, csv)
    }

    fn results(&self, simulation: &Simulation) -> Result<Vec<(String, f64)>> {
        Scenario::results(self, simulation)
    }

    fn label(&self, key: u64) -> String {
        Scenario::label(self, key)
    }
}

/// Finds the scenario that a config describes.
pub(crate) type Loader = fn(&Config) -> Result<Box<dyn AnyScenario>>;

pub(crate) fn load<S: Scenario + 'static>(config: &Config) -> Result<Box<dyn AnyScenario>> {
    Ok(Box::new(config.model::<S>()?))
}
