//! A model that is ready to start.

use crate::{checkpoint, gateway::Gateway, tunables::Tunables};
use clp::{Initial, balance::Policy, conductor::Settings, ranks::Ranks, stored::FORMAT};
use config::{Config, Synchronisation};
use lp::{Error, Result};
use std::{path::PathBuf, sync::Arc};

/// A model that is ready to start.
pub struct Setup {
    /// The run's settings.
    pub config: Config,
    /// The first CLP, with the model's initial state.
    pub initial: Initial,
    /// The LPs and variables that the set-up has added on all MPI ranks, by this one's count.
    pub things: u64,
    /// The flags that ask the program for outputs, in which all MPI ranks must agree.
    pub outputs: Vec<String>,
    /// The model's own policies.
    pub policies: Vec<Arc<dyn Policy>>,
    /// The service for other processes, if the model has one.
    pub gateway: Option<Box<dyn Gateway>>,
    /// The folder of checkpoints to go on from.
    pub restore: Option<PathBuf>,
    /// That of another run to branch from, if there are none to go on from.
    pub branch: Option<PathBuf>,
    /// How it takes that up, if it is not the model that was saved.
    pub adaptation: Option<checkpoint::Adaptation>,
}

impl Setup {
    /// What can be changed during its run.
    pub fn tunables(&self) -> Tunables {
        Tunables {
            balance: self.config.balance.clone(),
            has_policies: !self.policies.is_empty(),
            parameters: self.initial.clp.schema().parameters.clone(),
            given: Default::default(),
        }
    }

    /// The settings that the conductor needs.
    pub fn settings(&self) -> Settings {
        let config = &self.config;
        Settings {
            threads: config.threads() as u32,
            stack: Some(config.run.stack),
            // Running ahead of a paced clock would gain nothing.
            optimistic: config.run.sync == Synchronisation::Optimistic && config.run.pace.is_none(),
            balance: config.balance.clone(),
            policies: self.policies.clone(),
            spheres: config.spheres.clone(),
            ..Settings::default()
        }
    }

    /// Makes sure that all MPI ranks run the same.
    pub(crate) fn compare(&mut self, ranks: &mut Ranks) -> Result<()> {
        self.initial.identity.complete(ranks)?;
        let mut lines = vec![format!("clptree {}", env!("CARGO_PKG_VERSION"))];
        // Hosts may differ in their cores and their addresses.
        lines.extend(
            self.config
                .flattened()
                .into_iter()
                .filter(|line| !line.starts_with("run.threads") && !line.starts_with("metrics.")),
        );
        lines.push(format!("{} LPs and variables", self.things));
        lines.extend(self.initial.identity.lines(FORMAT).into_iter().chain(self.outputs.clone()));
        lines.push(if self.restore.is_some() { "a resumed run" } else { "a fresh run" }.into());
        lines.extend(self.gateway.is_some().then(|| "a service".into()));
        lines.extend(self.branch.is_some().then(|| "a branch".into()));
        let rank = ranks.rank();
        let first = ranks.first((rank == 0).then(|| lines.clone()))?.unwrap_or_default();
        ranks.agree(checkpoint::difference(&first, &lines).map_or(Ok(()), |[first, own]| {
            Err(Error::input(format_args!("the MPI ranks differ: rank 0 has {first}, and rank {rank} has {own}")))
        }))
    }
}
