//! What the live page asks for: its orders, the values of its controls, and starting again.

use crate::{control::Control, state::Engine, tunables::differences};
use clp::{balance::thresholds, sync::lock};
use config::{Config, source::key_of};
use lp::{Error, Result};
use serde::{Deserialize, Serialize};
use std::{net::SocketAddr, sync::Arc};
use watch::report::{Controls, Notice, Order, Slider};

/// How a program is to start its model again.
#[derive(Clone, Serialize, Deserialize)]
pub struct Restart {
    /// The new seed and all that has been changed during the run, as `KEY=VALUE`. One with no value is to be unset.
    pub settings: Vec<String>,
    /// Where the page is, which waits for the new run.
    pub address: Option<SocketAddr>,
    /// Whether that is to begin with a pause.
    pub is_paused: bool,
}

fn is_tunable(line: &str) -> bool {
    key_of(line).starts_with("balance.") || key_of(line) == "run.pace"
}

/// The lines by which some flattened `settings` differ from an `earlier` config in those keys.
fn tuned(earlier: &Config, settings: &[String]) -> Vec<String> {
    differences(&earlier.flattened(), settings).into_iter().filter(|line| is_tunable(line)).collect()
}

impl Control {
    pub(crate) fn obey(&self, order: Order) -> Result<()> {
        match order {
            Order::Pause => self.pause(),
            Order::Step => self.step(),
            Order::Go => self.go_on(),
            Order::Inspect(choice) => self.on_page(|record| record.choice = choice),
            Order::Set(settings) => {
                let outcome = self.set(&settings[..]);
                let text = match &outcome {
                    Ok(()) => format!("the page: from tick {}, {}", self.tick(), crate::tunables::in_words(&settings)),
                    Err(flaw) => format!("the page: the edit is not taken: {flaw}"),
                };
                self.on_page(|record| record.tell(Notice { text, is_warning: outcome.is_err() }));
                return outcome;
            }
            Order::Restart(seed) => {
                let flaw =
                    |_| Error::input(format_args!("the seed must be a whole number from 0 to below 2^64, not {seed}"));
                return self.restart_with(seed.trim().parse().map_err(flaw)?);
            }
        }
        Ok(())
    }
}

impl Engine {
    /// Gives the page the settings in force.
    pub(crate) fn show_settings(&self) {
        let Some(recorder) = &self.recorder else { return };
        let (config, parameters) = (&self.config, self.conductor.parameters());
        let sliders = parameters.iter().map(|it| {
            let value = it.before(self.next_boundary().saturating_add(1));
            Slider { name: it.name.clone(), sort: it.sort, bounds: it.bounds, first: it.first, value }
        });
        let firsts = parameters.iter().map(|it| format!("model.{} = {}", it.name, it.text(it.first)));
        let settings = config.flattened();
        let firsts = firsts.filter(|line| settings.iter().any(|known| key_of(known) == key_of(line)));
        let seed = settings.iter().filter(|line| key_of(line) == "run.seed").cloned();
        let mut tuning = [tuned(&Config::default(), &settings), tuned(&self.first_config, &settings)].concat();
        tuning.sort();
        tuning.dedup();
        // No line of TOML unsets a key.
        let in_toml = |line: String| line.strip_suffix(" =").map_or(line.clone(), |key| format!("# Leave {key} out."));
        let controls = Controls {
            pace: config.run.pace.map(|pace| pace.as_secs_f64()),
            policy: config.balance.policy,
            has_policies: self.control.has_policies(),
            thresholds: thresholds(&config.balance).into_iter().collect(),
            sliders: sliders.collect(),
            seed: config.run.seed.to_string(),
            lines: tuning.into_iter().map(in_toml).chain(seed).chain(firsts).chain(self.changes()).collect(),
        };
        let mut record = lock(&recorder.record);
        (record.settings, record.controls) = (Arc::new(settings), Some(Arc::new(controls)));
    }

    /// How the page has asked for the model to start again, if it has. All MPI ranks call this.
    pub fn restart(&mut self) -> Result<Option<Restart>> {
        if self.conductor.ranks().count() == 1 {
            self.take_edit(self.control.take_edit());
        }
        // A branch would keep the saved value in the place of a first one that has not changed.
        let section = match self.conductor.schema().steps_from(self.first_tick) {
            0 => "model".into(),
            steps => format!("after_step.{steps}"),
        };
        let own = self.control.restart_settings(&section).map(|mut settings| {
            settings.extend(tuned(&self.first_config, &self.config.flattened()));
            Restart { settings, address: self.metrics.address(), is_paused: self.control.is_held() }
        });
        self.conductor.ranks().first(own)
    }
}
