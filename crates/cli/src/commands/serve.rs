//! `serve`.

use super::run::inputs;
use crate::{
    models::{
        catalogue,
        scenario::{self, AnyScenario},
        served::Served,
    },
    output::files::Outputs,
    running::session::{Common, Session},
};
use lp::Result;
use model::{Config, Model};
use std::{path::PathBuf, process::ExitCode};

#[derive(clap::Args)]
pub(crate) struct Serve {
    /// The TOML file
    config: PathBuf,
    #[command(flatten)]
    common: Common,
}

impl Serve {
    pub fn execute(self) -> Result<ExitCode> {
        let config = self.common.load(Some(&self.config))?;
        if config.model.contains_key("kind") {
            return Err(config
                .refuse("model.kind", "is for `run`: `serve` has no model, and its clients declare what they share"));
        }
        let mut outputs = Outputs::new(inputs(&config))?;
        let mut session = Session::new(&self.common, &self.config, &mut outputs)?;
        let mut model = Model::new(&config);
        scenario::load::<Served>(&config)?.build(&mut model)?;
        let (simulation, summary) = session.run(model, outputs)?;
        session.finish(&simulation, &summary, Ok(Vec::new()), Ok(()))
    }
}

/// The stock model that a config names, or else that of `serve` if the config is for that.
pub(crate) fn load_any(config: &Config) -> Result<Box<dyn AnyScenario>> {
    let is_for_serve = config.has("serve") && !config.model.contains_key("kind");
    if is_for_serve { scenario::load::<Served>(config) } else { Ok(catalogue::load(config)?) }
}
