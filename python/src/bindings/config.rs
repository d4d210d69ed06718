//! A run's settings.

use super::errors::raise;
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, module = "clptree._native")]
pub struct Config(pub clptree::Config);

#[pymethods]
impl Config {
    /// Reads files, each on top of those before it, and then `KEY=VALUE` settings.
    #[new]
    fn new(paths: Vec<PathBuf>, settings: Vec<String>) -> PyResult<Self> {
        clptree::Config::load_layers(&paths, &settings).map(Self).map_err(raise)
    }

    fn changed(&self, settings: Vec<String>) -> PyResult<Self> {
        let mut config = self.0.clone();
        config.change(&settings).map(|()| Self(config)).map_err(raise)
    }

    /// In seconds.
    #[getter]
    fn attach_timeout(&self) -> f64 {
        self.0.run.attach_timeout.as_secs_f64()
    }

    /// All of it as JSON.
    fn json(&self) -> String {
        serde_json::to_string(&self.0).unwrap_or_default()
    }

    /// All of it as TOML, which unlike JSON has infinity, NaN and dates.
    fn toml(&self) -> PyResult<String> {
        toml::to_string(&self.0).map_err(|flaw| raise(clptree::Error::input(flaw)))
    }

    fn without_checkpoints(&self) -> Self {
        let mut config = self.0.clone();
        config.checkpoint = Default::default();
        Self(config)
    }

    fn has(&self, key: &str) -> bool {
        self.0.has(key)
    }

    /// Where the file is that `key` calls `path`.
    fn locate(&self, key: &str, path: PathBuf) -> PathBuf {
        self.0.locate(key, path)
    }
}
