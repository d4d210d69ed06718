//! `check`.

use crate::{
    models::scenario::Loader,
    process::console::{log, print},
    running::layering::Layering,
};
use lp::{Error, Result};
use model::Model;
use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

#[derive(clap::Args)]
pub(crate) struct Check {
    /// The TOML file
    config: PathBuf,
    #[command(flatten)]
    layering: Layering,
}

impl Check {
    pub fn execute(self, loader: Loader) -> Result<ExitCode> {
        let mut config = self.layering.load(Some(&self.config), [])?;
        if config.checkpoint_dir().is_some_and(|folder| folder.ancestors().any(Path::is_file)) {
            return Err(config.refuse("checkpoint.dir", "names a file, and no folder"));
        }
        if config.model.is_empty() {
            log("warning: there is no [model], so no model is checked");
        } else {
            // Only building the model shows whether its parameters and files will do. A few of its many things are enough for that.
            let mut scenario = loader(&config)?;
            let mut model = Model::for_a_check(&config);
            scenario.build(&mut model)?;
            model.finish()?;
            config.model.extend(scenario.parameters()?);
        }
        config.run.threads = Some(config.threads());
        let mut text = toml::to_string(&config).map_err(Error::input)?;
        if config.run.steps.is_some() {
            text = text.replacen(&format!("ticks = {}\n", config.run.ticks), "", 1);
        }
        print(text.trim_end()).map(|()| ExitCode::SUCCESS)
    }
}
