//! The settings that can change during a run, and edits of them.

use crate::setup::Setup;
use config::{BalanceConfig, Config, PolicyKind, parameters::parse_value, source::key_of};
use lp::{Error, Result, figures::parameters::Declared};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, time::Duration};

/// What an edit is checked against.
#[derive(Clone, Default)]
pub struct Tunables {
    pub(crate) balance: BalanceConfig,
    has_policies: bool,
    parameters: Vec<Declared>,
}

/// New values for some of them.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Edit {
    pub balance: Option<BalanceConfig>,
    pub pace: Option<Option<Duration>>,
    /// By the number of the parameter.
    pub values: BTreeMap<usize, f64>,
}

impl Edit {
    pub fn include(&mut self, mut later: Self) {
        self.balance = later.balance.or(self.balance.take());
        self.pace = later.pace.or(self.pace);
        self.values.append(&mut later.values);
    }
}

/// The lines of a config that are `new`, and `KEY =` for each key that is no longer set.
pub(crate) fn differences(old: &[String], new: &[String]) -> Vec<String> {
    let unset = old.iter().map(|line| key_of(line)).filter(|&key| new.iter().all(|line| key_of(line) != key));
    new.iter().filter(|line| !old.contains(line)).cloned().chain(unset.map(|key| format!("{key} ="))).collect()
}

impl Tunables {
    /// Those of a model that is about to start.
    pub fn of(setup: &Setup) -> Self {
        let (balance, parameters) = (setup.config.balance.clone(), setup.initial.clp.schema().parameters.clone());
        Self { balance, has_policies: !setup.policies.is_empty(), parameters }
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
        let (mut edit, mut unset, mut set) = (Edit::default(), Vec::new(), Vec::new());
        for setting in settings {
            let (key, value) = (key_of(setting), setting.split_once('=').map(|(_, value)| value.trim()));
            if let Some(number) = self.parameter(key) {
                let value = parse_value(&self.parameters[number], value.unwrap_or_default());
                edit.values.insert(number, value.map_err(|flaw| Error::input(format_args!("{key} {flaw}")))?);
            } else if !key.starts_with("balance.") && key != "run.pace" {
                let declared = String::from_iter(self.parameters.iter().map(|it| format!("model.{}, ", it.name)));
                let flaw = format_args!("only {declared}[balance] and run.pace can change during a run, and not {key}");
                return Err(Error::input(flaw));
            } else if value == Some("") {
                unset.push(key);
            } else {
                set.push(setting.clone());
            }
        }
        let mut config = Config { balance: self.balance.clone(), ..Config::default() };
        // These settings have not come from a command line.
        config.change(&unset, &set).map_err(|flaw| Error::input(flaw.to_string().trim_start_matches("--set ")))?;
        self.check(&config.balance)?;
        edit.pace = settings.iter().any(|it| key_of(it) == "run.pace").then_some(config.run.pace);
        edit.balance = settings.iter().any(|it| key_of(it).starts_with("balance.")).then_some(config.balance);
        Ok(edit)
    }
}
