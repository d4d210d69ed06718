//! The flags that go on top of a config file.

use lp::Result;
use model::Config;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub(crate) struct Layering {
    /// Put another config file, such as a preset, on top; its keys replace those before it
    #[arg(long = "with", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Change a config key: a dotted key and a TOML value; a bare word is a string
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub settings: Vec<String>,
}

impl Layering {
    /// The config of the `first` file, with these flags and then `more` settings on top.
    pub fn load(&self, first: Option<&Path>, more: impl IntoIterator<Item = String>) -> Result<Config> {
        let files = Vec::from_iter(first.into_iter().chain(self.files.iter().map(PathBuf::as_path)));
        Config::load_layers(&files, &Vec::from_iter(self.settings.iter().cloned().chain(more)))
    }
}
