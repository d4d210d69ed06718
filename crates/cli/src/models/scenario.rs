//! Scenarios without their types.

use lp::{Error, Result};
use model::{Config, Csv, Model, Scenario, Simulation};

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
