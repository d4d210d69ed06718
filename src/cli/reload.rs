//! Following edits of the config file during a run.

use crate::{Config, Control, text::read_small};
use lp::{Error, Result};
use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

/// The file is read this often, and an edit counts once two reads agree, so that a save under way is not taken.
const PERIOD: Duration = Duration::from_millis(100);

/// Reads the file by its name each time, which also follows editors that replace it by renaming.
pub(super) struct Reloader {
    path: PathBuf,
    settings: Vec<String>,
    /// What cannot change during a run, as the file first had it.
    fixed: Vec<String>,
    /// What can, as it is in force.
    balance: Vec<String>,
    /// Whether the last text that was taken had a final line ending.
    ends_its_line: bool,
    read_at: Instant,
    last_read: Result<String>,
    dealt_with: Result<String>,
}

/// The keys under `[balance]`, and the others.
fn keys(config: &Config) -> (Vec<String>, Vec<String>) {
    config.flattened().into_iter().partition(|line| line.starts_with("balance."))
}

fn key_of(line: &str) -> &str {
    line.split(' ').next().unwrap_or(line)
}

/// The lines that are new, and the keys that are no longer set.
fn changes(old: &[String], new: &[String]) -> Vec<String> {
    let unset = old.iter().map(|line| key_of(line)).filter(|&key| new.iter().all(|line| key_of(line) != key));
    new.iter().filter(|line| !old.contains(line)).cloned().chain(unset.map(|key| format!("{key} unset"))).collect()
}

impl Reloader {
    pub fn new(config: &Config) -> Option<Self> {
        // A pipe cannot be read again.
        let (source, path) = (&config.source, config.source.file.clone().filter(|path| path.is_file())?);
        let (balance, fixed) = keys(&Config::of_file(source.text.clone(), Some(&path), &source.settings).ok()?);
        let text = Ok(source.text.clone());
        Some(Self {
            path,
            settings: source.settings.clone(),
            fixed,
            balance,
            ends_its_line: source.text.ends_with('\n'),
            read_at: Instant::now(),
            last_read: text.clone(),
            dealt_with: text,
        })
    }

    /// Passes a new edit on, and returns what to tell the user about it.
    pub fn poll(&mut self, control: &Control) -> Option<String> {
        if self.read_at.elapsed() < PERIOD {
            return None;
        }
        let read = read_small(&self.path);
        self.read_at = Instant::now();
        if std::mem::replace(&mut self.last_read, read.clone()) != read || self.dealt_with == read {
            return None;
        }
        self.dealt_with = read.clone();
        Some(match read.and_then(|text| self.apply(text, control)) {
            Ok(changed) if changed.is_empty() => format!("{}: no setting has changed", self.path.display()),
            Ok(changed) => format!("{}: from tick {}, {}", self.path.display(), control.tick(), changed.join(", ")),
            Err(error) => format!("warning: the edit is not taken, and the old settings stay: {error}"),
        })
    }

    /// Returns what has changed.
    fn apply(&mut self, text: String, control: &Control) -> Result<Vec<String>> {
        let refuse = |flaw: &str| Err(Error::input(format_args!("{}: {flaw}", self.path.display())));
        if text.trim().is_empty() {
            return refuse("it is empty");
        }
        let ends_its_line = text.ends_with('\n');
        let config = Config::of_file(text, Some(&self.path), &self.settings)?;
        let (balance, fixed) = keys(&config);
        if let Some(change) = changes(&self.fixed, &fixed).first() {
            return refuse(&format!("only [balance] can change during a run, and {} has", key_of(change)));
        }
        // A number that is cut short is still a number.
        if self.ends_its_line && !ends_its_line {
            return refuse("it may be half-written; if not, end its last line");
        }
        control.set_balance(config.balance)?;
        let changed = changes(&self.balance, &balance);
        (self.balance, self.ends_its_line) = (balance, ends_its_line);
        Ok(changed)
    }
}
