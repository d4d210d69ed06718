//! Following edits of the config file during a run.

use crate::{Config, Control, config::text};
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
    read_at: Instant,
    last_read: Result<String>,
    dealt_with: Result<String>,
}

fn fixed_keys(config: &Config) -> Vec<String> {
    config.flattened().into_iter().filter(|line| !line.starts_with("balance.")).collect()
}

impl Reloader {
    pub fn new(config: &Config) -> Option<Self> {
        // A pipe cannot be read again.
        let (source, path) = (&config.source, config.source.file.clone().filter(|path| path.is_file())?);
        let fixed = fixed_keys(&Config::of_file(source.text.clone(), Some(&path), &source.settings).ok()?);
        let text = Ok(source.text.clone());
        Some(Self {
            path,
            settings: source.settings.clone(),
            fixed,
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
        let (read, name) = (text::read_small(&self.path), self.path.display());
        self.read_at = Instant::now();
        if std::mem::replace(&mut self.last_read, read.clone()) != read || self.dealt_with == read {
            return None;
        }
        self.dealt_with = read.clone();
        Some(match read.and_then(|text| self.apply(text, control)) {
            Ok(()) => format!("{name}: the new balance settings hold from tick {}", control.tick()),
            Err(error) => format!("warning: the edit is not taken, and the old settings stay: {error}"),
        })
    }

    fn apply(&self, text: String, control: &Control) -> Result<()> {
        let refuse = |flaw: &str| Err(Error::input(format_args!("{}: {flaw}", self.path.display())));
        if text.trim().is_empty() {
            return refuse("it is empty");
        }
        let config = Config::of_file(text, Some(&self.path), &self.settings)?;
        let fixed = fixed_keys(&config);
        match fixed.iter().chain(&self.fixed).find(|line| !fixed.contains(line) || !self.fixed.contains(line)) {
            Some(line) => refuse(&format!(
                "only [balance] can change during a run, and {} has",
                line.split(' ').next().unwrap_or(line)
            )),
            None => control.set_balance(config.balance),
        }
    }
}
