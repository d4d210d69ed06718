//! Where a config's keys came from, so that errors point there and paths are relative to it.

use lp::{Error, Result};
use serde::de::DeserializeOwned;
use std::{
    fmt::Display,
    path::{Path, PathBuf},
};
use text::suggest;
use toml::{Table, Value, de::DeTable};

/// The most parts that a dotted key may have.
const DEEPEST: usize = 32;

/// The text of one config, and its file if it has one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layer {
    /// The file that it came from, if any.
    pub file: Option<PathBuf>,
    /// Its TOML.
    pub text: String,
}

/// What a config was made of: layers of TOML, and then `KEY=VALUE` settings.
#[derive(Clone, Debug, Default)]
pub struct Source {
    /// Each goes on top of those before it.
    pub layers: Vec<Layer>,
    /// The `KEY=VALUE` settings that came after them.
    pub settings: Vec<String>,
}

/// The key of a `KEY=VALUE` setting.
pub fn key_of(setting: &str) -> &str {
    setting.split('=').next().unwrap_or(setting).trim()
}

/// Takes a dotted `key` out of `table`.
pub(crate) fn remove(table: &mut Table, key: &str) {
    match key.split_once('.') {
        Some((first, rest)) => {
            table.get_mut(first).and_then(Value::as_table_mut).into_iter().for_each(|it| remove(it, rest))
        }
        None => _ = table.remove(key),
    }
}

/// Whether one dotted key is the other, or lies inside it.
fn overlap(a: &str, b: &str) -> bool {
    a.split('.').zip(b.split('.')).all(|(a, b)| a == b)
}

/// The keys that say how long a run is. The one that comes last counts.
pub(crate) const LENGTHS: [&str; 2] = ["run.ticks", "run.steps"];

/// Puts the keys of `upper` into `table`.
fn lay_over(table: &mut Table, upper: Table) {
    for (key, value) in upper {
        match (table.get_mut(&key), value) {
            (Some(Value::Table(lower)), Value::Table(upper)) => lay_over(lower, upper),
            (_, value) => _ = table.insert(key, value),
        }
    }
}

impl Layer {
    /// Parses it.
    pub fn table(&self) -> Result<Table> {
        let refuse = |error: toml::de::Error| self.at(error.span().map(|span| span.start), error.message());
        let table = self.text.parse().map_err(refuse)?;
        match LENGTHS.map(|key| self.offset_of(key)) {
            [Some(_), steps @ Some(_)] => {
                Err(self.at(steps, "run.steps and run.ticks both say how long to run: give one"))
            }
            _ => Ok(table),
        }
    }

    /// Where it sets `key`, if it does.
    fn offset_of(&self, key: &str) -> Option<usize> {
        let root = DeTable::parse(&self.text).ok()?;
        let mut table = Some(root.get_ref());
        let mut offset = None;
        for part in key.split('.') {
            let name = part.split('[').next().unwrap_or(part);
            let Some(inner) = table else { break };
            let (key, mut value) = inner.iter().find(|(key, _)| key.get_ref() == name)?;
            offset = Some(key.span().start);
            let index = part.split(['[', ']']).nth(1).and_then(|index| index.parse::<usize>().ok());
            if let Some(item) = index.and_then(|index| value.get_ref().as_array()?.get(index)) {
                value = item;
                offset = Some(item.span().start);
            }
            table = value.get_ref().as_table();
        }
        offset
    }

    fn at(&self, offset: Option<usize>, message: impl Display) -> Error {
        let file = self.file.as_ref().map_or("config".into(), |file| file.display().to_string());
        let Some(before) = offset.and_then(|offset| self.text.get(..offset)) else {
            return Error::input(format_args!("{file}: {message}"));
        };
        let number = before.matches('\n').count() + 1;
        let line: String = self.text.lines().nth(number - 1).unwrap_or_default().chars().take(120).collect();
        Error::input(format_args!("{file}:{number}: {message}\n{number:>5} | {line}"))
    }
}

impl Source {
    /// All layers merged, the later ones winning.
    pub fn table(&self) -> Result<Table> {
        let mut table = Table::new();
        for layer in &self.layers {
            lay_over(&mut table, layer.table()?);
        }
        Ok(table)
    }

    /// The files of its layers.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.layers.iter().filter_map(|layer| layer.file.as_ref())
    }

    /// The last layer that sets `key`.
    pub fn layer_of(&self, key: &str) -> Option<usize> {
        self.layers.iter().rposition(|layer| layer.offset_of(key).is_some())
    }

    /// Applies a `KEY=VALUE` setting to `table`.
    pub fn set(&mut self, mut table: &mut Table, setting: &str) -> Result<()> {
        let refuse = |flaw: &str| Error::input(format_args!("--set {setting}: {flaw}"));
        let (key, text) = setting.split_once('=').ok_or_else(|| refuse("write it as KEY=VALUE"))?;
        let value = text.trim().parse().unwrap_or_else(|_| Value::String(text.trim().into()));
        let parts: Vec<&str> = key.trim().split('.').collect();
        let Some((last, sections)) = parts.split_last().filter(|_| parts.len() <= DEEPEST && !parts.contains(&""))
        else {
            return Err(refuse("the key must be words with dots between them"));
        };
        for section in sections {
            let inner = table.entry(*section).or_insert_with(|| Table::new().into());
            table = inner.as_table_mut().ok_or_else(|| refuse(&format!("{section} is a value, and has no keys")))?;
        }
        table.insert((*last).into(), value);
        self.settings.push(setting.into());
        Ok(())
    }

    /// Reads `table`, which is the section `section`, as a `T`.
    pub fn read<T: DeserializeOwned>(&self, section: &str, table: Table) -> Result<T> {
        serde_path_to_error::deserialize(Value::Table(table)).map_err(|error| {
            let key = format!("{section}.{}", error.path()).trim_matches('.').to_string();
            if key == "serve.token" {
                // The usual error would show the secret.
                return Error::input(
                    "unknown key serve.token; use serve.token_file, or CLPTREE_TOKEN in the environment",
                );
            }
            self.refuse(&key, explain(&key, error.inner().message()))
        })
    }

    /// The last setting that gives `key`.
    pub fn setting_of(&self, key: &str) -> Option<&String> {
        self.settings.iter().rfind(|setting| overlap(key_of(setting), key))
    }

    /// Where the file is that `key` calls `path`.
    pub fn locate(&self, key: &str, path: &Path) -> PathBuf {
        let layer = self.layer_of(key).filter(|_| self.setting_of(key).is_none());
        layer.and_then(|at| self.layers[at].file.as_deref()?.parent()).map_or(path.into(), |folder| folder.join(path))
    }

    /// An error that points at where `key` was given.
    pub fn refuse(&self, key: &str, message: impl Display) -> Error {
        if let Some(setting) = self.setting_of(key) {
            return Error::input(format_args!("--set {setting}: {message}"));
        }
        let layer = self.layers.get(self.layer_of(key).unwrap_or(0)).cloned().unwrap_or_default();
        layer.at(layer.offset_of(key), message)
    }
}

/// Puts serde's complaint about `key` in a config's terms, with the nearest word that would do.
fn explain(key: &str, complaint: &str) -> String {
    let mut quoted = complaint.split('`').skip(1).step_by(2);
    let is_key = complaint.starts_with("unknown field");
    let Some(written) = quoted.next().filter(|_| is_key || complaint.starts_with("unknown variant")) else {
        let words = [
            ("u64", "a whole number, 0 or more"),
            ("u32", "a whole number, 0 or more"),
            ("usize", "a whole number, 0 or more"),
            ("f64", "a number"),
        ];
        let plain = words.iter().find_map(|(name, words)| {
            Some(format!("{}expected {words}", complaint.strip_suffix(name)?.strip_suffix("expected ")?))
        });
        return format!("{key}{}{}", if key.is_empty() { "" } else { ": " }, plain.as_deref().unwrap_or(complaint));
    };
    let known: Vec<&str> = quoted.collect();
    let what = if is_key { format!("unknown key {key}") } else { format!("{key} cannot be \"{written}\"") };
    format!("{what}; {}", suggest(written, &known))
}
