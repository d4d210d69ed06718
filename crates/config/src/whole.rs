//! A whole config: reading, changing and checking it.

use crate::{
    sections::{CheckpointConfig, MetricsConfig, RunConfig, ServeConfig},
    source::{LENGTHS, Layer, Source, key_of, remove},
};
use clp::{balance::BalanceConfig, vocabulary::SpheresConfig};
use lp::{Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};
use text::{is_garbled, read_small};

/// The most worker threads in one process.
const MOST_THREADS: usize = 1024;

/// The most clients that a service has at once.
pub const MOST_CLIENTS: usize = 512;

/// All settings of a run. Only `run.ticks`, `run.steps`, `run.seed`, `[model]` and `[after_step]` can change its result.
///
/// ```
/// let mut config = clptree::Config::parse("[run]\nticks = 50")?;
/// config.set("balance.policy=spatial")?;
/// config.run.threads = Some(2);
/// assert_eq!(config.run.ticks, 50);
/// # Ok::<(), clptree::Error>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(title = "clptree config", description = "The settings of a clptree run.")]
pub struct Config {
    /// `[run]`.
    pub run: RunConfig,
    /// `[balance]`.
    pub balance: BalanceConfig,
    /// `[spheres]`.
    pub spheres: SpheresConfig,
    /// `[metrics]`.
    pub metrics: MetricsConfig,
    /// `[checkpoint]`.
    pub checkpoint: CheckpointConfig,
    /// `[serve]`.
    pub serve: ServeConfig,
    /// `[model]`: the model's own parameters.
    #[schemars(with = "BTreeMap<String, schemars::Schema>")]
    #[doc(hidden)]
    pub model: toml::Table,
    /// `[after_step.N]`: the values that declared parameters get once N steps are over.
    #[schemars(with = "BTreeMap<String, BTreeMap<String, schemars::Schema>>")]
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[doc(hidden)]
    pub after_step: BTreeMap<String, toml::Table>,
    #[serde(skip)]
    #[doc(hidden)]
    pub source: Source,
}

/// What [`Config::set`] takes: one `KEY=VALUE`, or a list of them.
pub trait Settings {
    #[doc(hidden)]
    fn to_list(&self) -> Vec<String>;
}

impl Settings for str {
    fn to_list(&self) -> Vec<String> {
        vec![self.into()]
    }
}

impl Settings for String {
    fn to_list(&self) -> Vec<String> {
        vec![self.clone()]
    }
}

impl<S: Settings + ?Sized> Settings for &S {
    fn to_list(&self) -> Vec<String> {
        S::to_list(self)
    }
}

impl<S: Settings> Settings for [S] {
    fn to_list(&self) -> Vec<String> {
        self.iter().flat_map(S::to_list).collect()
    }
}

impl Config {
    /// Reads a TOML file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_layers(&[path], &[])
    }

    /// Reads TOML text.
    pub fn parse(text: &str) -> Result<Self> {
        Self::of_layers(vec![Layer { file: None, text: text.into() }], &[])
    }

    /// Reads several files, such as a model's and then a preset, and then `KEY=VALUE` settings. Each one's keys replace
    /// those before it.
    pub fn load_layers(paths: &[impl AsRef<Path>], settings: &[String]) -> Result<Self> {
        let layer = |path: &Path| Ok(Layer { text: read_small(path)?, file: Some(path.into()) });
        Self::of_layers(paths.iter().map(|path| layer(path.as_ref())).collect::<Result<_>>()?, settings)
    }

    #[doc(hidden)]
    pub fn of_layers(layers: Vec<Layer>, settings: &[String]) -> Result<Self> {
        let source = Source { layers, settings: Vec::new() };
        let mut table = source.table()?;
        let [ticks, steps] = LENGTHS.map(|key| source.layer_of(key));
        table
            .get_mut("run")
            .and_then(toml::Value::as_table_mut)
            .filter(|_| ticks > steps)
            .map(|run| run.remove("steps"));
        let mut garbled = Self::lines_of(table.clone()).into_iter().filter(|line| is_garbled(line));
        if let Some(line) = garbled.next() {
            return Err(source
                .refuse(key_of(&line), format_args!("{line} has bytes that are not UTF-8; save the file as that")));
        }
        Self::of_table(table, source, settings)
    }

    fn of_table(mut table: toml::Table, mut source: Source, settings: &[String]) -> Result<Self> {
        settings.iter().try_for_each(|setting| source.set(&mut table, setting))?;
        let mut config = Self { source: source.clone(), ..source.read("", table)? };
        let length = settings.iter().map(|setting| key_of(setting)).rfind(|key| LENGTHS.contains(key));
        config.run.steps.take_if(|_| length == Some("run.ticks"));
        config.check().map(|()| config)
    }

    /// Changes a key, given as `KEY=VALUE` with a dotted key and a TOML value. A bare word is a string. Several in a list
    /// are checked together.
    pub fn set(&mut self, settings: &(impl Settings + ?Sized)) -> Result<()> {
        self.apply(&[], &settings.to_list())
    }

    /// The same, but a setting with no value gives its key the default.
    #[doc(hidden)]
    pub fn change(&mut self, settings: &[String]) -> Result<()> {
        let has_no_value = |setting: &String| setting.split_once('=').is_some_and(|(_, value)| value.trim().is_empty());
        let (unset, set): (Vec<_>, Vec<_>) = settings.iter().cloned().partition(has_no_value);
        self.apply(&unset, &set)
    }

    fn apply(&mut self, unset: &[String], settings: &[String]) -> Result<()> {
        let mut table = toml::Table::try_from(&*self).map_err(Error::input)?;
        unset.iter().for_each(|setting| remove(&mut table, key_of(setting)));
        *self = Self::of_table(table, self.source.clone(), settings)?;
        Ok(())
    }

    /// The keys of `[model]`, but for `kind`, as a type of the model's own.
    pub fn model<P: DeserializeOwned>(&self) -> Result<P> {
        let mut table = self.model.clone();
        table.remove("kind");
        self.source.read("model", table)
    }

    /// Whether a file or a setting has given the dotted `key`, even with its default value.
    pub fn has(&self, key: &str) -> bool {
        self.source.setting_of(key).is_some() || self.source.layer_of(key).is_some()
    }

    /// Where the file is that the key `key` calls `path`: beside the config file if that gave the key, and in the current
    /// folder if not.
    pub fn locate(&self, key: &str, path: impl AsRef<Path>) -> PathBuf {
        self.source.locate(key, path.as_ref())
    }

    /// The error for a key whose value will not do. It points at the line: "FILE:LINE: `key` `flaw`".
    pub fn refuse(&self, key: &str, flaw: impl std::fmt::Display) -> Error {
        self.source.refuse(key, format_args!("{key} {flaw}"))
    }

    #[doc(hidden)]
    pub fn checkpoint_dir(&self) -> Option<PathBuf> {
        self.checkpoint.dir.as_ref().map(|dir| self.locate("checkpoint.dir", dir))
    }

    /// One line `KEY = VALUE` for each key that is set.
    #[doc(hidden)]
    pub fn flattened(&self) -> Vec<String> {
        Self::lines_of(toml::Table::try_from(self).unwrap_or_default())
    }

    /// The same for any table.
    #[doc(hidden)]
    pub fn lines_of(table: toml::Table) -> Vec<String> {
        let mut lines = Vec::new();
        let mut tables = vec![(String::new(), table)];
        while let Some((prefix, table)) = tables.pop() {
            for (key, value) in table {
                match value {
                    toml::Value::Table(inner) => tables.push((format!("{prefix}{key}."), inner)),
                    value => lines.push(format!("{prefix}{key} = {value}")),
                }
            }
        }
        lines.sort();
        lines
    }

    /// The lines of `[model]`, but for those that name a file: it is the same model wherever that lies.
    #[doc(hidden)]
    pub fn model_settings(&self) -> Vec<String> {
        let is_file = |key, value: &toml::Value| {
            value.as_str().is_some_and(|path| self.locate(&format!("model.{key}"), path).is_file())
        };
        self.model
            .iter()
            .filter(|(key, value)| !is_file(*key, value))
            .map(|(key, value)| format!("{key} = {value}"))
            .collect()
    }

    #[doc(hidden)]
    pub fn threads(&self) -> usize {
        self.run.threads.unwrap_or_else(cores)
    }

    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        let run = &self.run;
        let checkpoint = &self.checkpoint;
        let serve = &self.serve;
        let flaws = [
            (run.ticks > i64::MAX as u64, "run.ticks", "must be below 2^63".into()),
            (
                run.threads.is_some_and(|threads| !(1..=MOST_THREADS).contains(&threads)),
                "run.threads",
                format!("must be from 1 to {MOST_THREADS}"),
            ),
            (
                run.attach_timeout.is_zero(),
                "run.attach_timeout",
                "must be longer than 0; \"never\" turns it off".into(),
            ),
            (run.stuck_after.is_zero(), "run.stuck_after", "must be longer than 0; \"never\" turns it off".into()),
            (run.stack < 1 << 20, "run.stack", "must be at least 1MiB".into()),
            (self.spheres.every == 0, "spheres.every", "must be at least 1".into()),
            (checkpoint.every == Some(0), "checkpoint.every", "must be at least 1".into()),
            (checkpoint.keep == 0, "checkpoint.keep", "must be at least 1".into()),
            (checkpoint.every.is_some() && checkpoint.dir.is_none(), "checkpoint.every", "needs checkpoint.dir".into()),
            (serve.clients > MOST_CLIENTS, "serve.clients", format!("must be {MOST_CLIENTS} at most")),
            (
                serve.tls_certificate.is_some() && serve.tls_key.is_none(),
                "serve.tls_certificate",
                "needs serve.tls_key".into(),
            ),
            (
                serve.tls_key.is_some() && serve.tls_certificate.is_none(),
                "serve.tls_key",
                "needs serve.tls_certificate".into(),
            ),
            (
                !(1 << 16..1 << 31).contains(&serve.largest_message),
                "serve.largest_message",
                "must be from 64KiB to below 2GiB".into(),
            ),
        ];
        if let Some((_, key, flaw)) = flaws.into_iter().find(|(is_flawed, ..)| *is_flawed) {
            return Err(self.refuse(key, flaw));
        }
        clp::balance::check(&self.balance).map_err(|(key, flaw)| self.refuse(&key, flaw))
    }
}

/// The cores that this process may use.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS)
}
