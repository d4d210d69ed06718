//! The settings that can change during a run, and edits of them.

use config::{BalanceConfig, Config, PolicyKind, parameters::parse_value, source::key_of};
use lp::{Error, Result, figures::parameters::Declared};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, time::Duration};

/// What an edit is checked against.
#[derive(Clone, Default)]
pub struct Tunables {
    pub(crate) balance: BalanceConfig,
    pub(crate) has_policies: bool,
    pub(crate) parameters: Vec<Declared>,
    /// The latest value that edits have given to each of those.
    pub(crate) given: BTreeMap<usize, f64>,
}

/// New values for some of them.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Edit {
    pub balance: Option<BalanceConfig>,
    pub pace: Option<Option<Duration>>,
    /// By the number of the parameter.
    pub values: BTreeMap<usize, f64>,
    pub hold: Option<Hold>,
}

/// Whether a run is to pause.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Hold {
    Never,
    /// So many steps after the one at which it would pause if it were asked to now.
    After(u64),
}

impl Edit {
    pub fn include(&mut self, mut later: Self) {
        self.balance = later.balance.or(self.balance.take());
        self.pace = later.pace.or(self.pace);
        self.values.append(&mut later.values);
        self.hold = match (self.hold, later.hold) {
            (Some(Hold::After(steps)), Some(Hold::After(more))) => Some(Hold::After(steps + more)),
            (earlier, later) => later.or(earlier),
        };
    }
}

/// The lines of a config that are `new`, and `KEY =` for each key that is no longer set.
pub(crate) fn differences(old: &[String], new: &[String]) -> Vec<String> {
    let unset = old.iter().map(|line| key_of(line)).filter(|&key| new.iter().all(|line| key_of(line) != key));
    new.iter().filter(|line| !old.contains(line)).cloned().chain(unset.map(|key| format!("{key} ="))).collect()
}

/// Such lines in words.
pub(crate) fn in_words(lines: &[String]) -> String {
    let words =
        |line: &String| line.trim().strip_suffix('=').map_or(line.clone(), |key| format!("{} unset", key.trim()));
    Vec::from_iter(lines.iter().map(words)).join(", ")
}

impl Tunables {
    pub(crate) fn note(&mut self, edit: &Edit) {
        edit.balance.iter().for_each(|balance| self.balance.clone_from(balance));
        self.given.extend(&edit.values);
    }

    /// The values that edits have given to parameters, as `NAME = VALUE`.
    pub(crate) fn given(&self) -> impl Iterator<Item = String> {
        self.given
            .iter()
            .map(|(&at, &value)| format!("{} = {}", self.parameters[at].name, self.parameters[at].text(value)))
    }

    /// The number of the parameter that a `key` names.
    pub(crate) fn parameter(&self, key: &str) -> Option<usize> {
        self.parameters.iter().position(|it| key.strip_prefix("model.") == Some(&it.name))
    }

    pub(crate) fn check(&self, balance: &BalanceConfig) -> Result<()> {
        clp::balance::check(balance).map_err(|(key, flaw)| Error::input(format_args!("{key} {flaw}")))?;
        if balance.policy == PolicyKind::Custom && !self.has_policies {
            return Err(Error::input("balance.policy is \"custom\", but the model has no policy of its own"));
        }
        Ok(())
    }

    /// What some `KEY=VALUE` settings come to. One with no value unsets its key.
    pub(crate) fn edit(&self, settings: &[String]) -> Result<Edit> {
        let (mut edit, mut others) = (Edit::default(), Vec::new());
        for setting in settings {
            let (key, value) = (key_of(setting), setting.split_once('=').map(|(_, value)| value.trim()));
            if let Some(number) = self.parameter(key) {
                let value = parse_value(&self.parameters[number], value.unwrap_or_default());
                edit.values.insert(number, value.map_err(|flaw| Error::input(format_args!("{key} {flaw}")))?);
            } else if !key.starts_with("balance.") && key != "run.pace" {
                let declared = String::from_iter(self.parameters.iter().map(|it| format!("model.{}, ", it.name)));
                let flaw = format_args!("only {declared}[balance] and run.pace can change during a run, and not {key}");
                return Err(Error::input(flaw));
            } else {
                others.push(setting.clone());
            }
        }
        let mut config = Config { balance: self.balance.clone(), ..Config::default() };
        // These settings have not come from a command line.
        config.change(&others).map_err(|flaw| Error::input(flaw.to_string().trim_start_matches("--set ")))?;
        self.check(&config.balance)?;
        edit.pace = settings.iter().any(|it| key_of(it) == "run.pace").then_some(config.run.pace);
        edit.balance = settings.iter().any(|it| key_of(it).starts_with("balance.")).then_some(config.balance);
        Ok(edit)
    }
}
