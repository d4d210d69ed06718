//! What runs on a simulation's own thread: the conductor, and all that happens between its windows.

mod control;
mod summary;

pub use control::Control;
pub use summary::{ClpInfo, Summary};

use crate::config::{Config, Synchronisation, cores};
use clp::{
    Clp,
    balance::{Decision, Policy},
    conductor::{Conductor, Settings},
    driver::Actors,
    ranks::Ranks,
};
use lp::{Result, Tick};
use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

const DECISIONS_KEPT: usize = 10_000;

/// A model that is ready to start.
pub(crate) struct Setup {
    pub config: Config,
    pub first: Clp,
    /// The lines that tell this model from others.
    pub identity: Vec<String>,
    pub policies: Vec<Arc<dyn Policy>>,
}

impl Setup {
    pub fn settings(&self) -> Settings {
        let config = &self.config;
        Settings {
            threads: config.threads() as u32,
            // Running ahead of a paced clock would gain nothing.
            optimistic: config.run.sync == Synchronisation::Optimistic && config.run.pace.is_none(),
            watches_host: config.metrics.listen.is_some(),
            balance: config.balance.clone(),
            policies: self.policies.clone(),
            spheres: config.spheres.clone(),
        }
    }
}

type Listener = Box<dyn FnMut(&Decision) + Send>;

pub(crate) struct Engine {
    pub conductor: Conductor,
    pub decisions: VecDeque<Decision>,
    pub listeners: Vec<Listener>,
    config: Config,
    control: Control,
    first_tick: Tick,
    elapsed: Duration,
}

impl Engine {
    pub fn new(setup: Setup, control: Control) -> Result<Self> {
        let (settings, threads) = (setup.settings(), setup.config.threads());
        control.set_has_policies(!setup.policies.is_empty());
        let driver = Actors::new(threads, (2..=cores()).contains(&threads))?;
        let conductor = Conductor::new(setup.first, 0, settings, Box::new(driver), Ranks::default())?;
        let (decisions, listeners, elapsed) = Default::default();
        Ok(Self {
            first_tick: conductor.tick(),
            conductor,
            decisions,
            listeners,
            config: setup.config,
            control,
            elapsed,
        })
    }

    pub fn run_until(&mut self, until: Tick) -> Result<Summary> {
        let (start, start_tick) = (Instant::now(), self.conductor.tick());
        let until = until.min(i64::MAX as Tick);
        while self.wait_for_the_clock(start, start_tick) && self.conductor.tick() < until && !self.obey_control()? {
            self.conductor.step(until)?;
            self.control.set_tick(self.conductor.tick());
            for decision in self.conductor.take_decisions() {
                self.listeners.iter_mut().for_each(|listen| listen(&decision));
                self.decisions.push_back(decision);
                self.decisions.drain(..self.decisions.len().saturating_sub(DECISIONS_KEPT));
            }
        }
        self.elapsed += start.elapsed();
        Summary::new(&mut self.conductor, self.first_tick, self.elapsed, self.config.threads())
    }

    /// Sleeps until the current tick is due. Each is timed from the start, so that lateness does not add up.
    fn wait_for_the_clock(&mut self, start: Instant, start_tick: Tick) -> bool {
        if let Some(pace) = self.config.run.pace {
            let due = Duration::try_from_secs_f64(pace.as_secs_f64() * (self.conductor.tick() - start_tick) as f64)
                .unwrap_or(Duration::MAX);
            while let Some(left) = due.checked_sub(start.elapsed()).filter(|_| !self.control.is_stopping()) {
                std::thread::sleep(left.min(Duration::from_millis(20)));
            }
        }
        true
    }

    /// Carries out what has been asked of any MPI rank, and says whether that was to stop.
    fn obey_control(&mut self) -> Result<bool> {
        let requests = self.conductor.ranks().share(self.control.take_requests())?;
        if let Some(balance) = requests.iter().find_map(|(_, balance)| balance.clone()) {
            self.conductor.set_balance_config(balance);
        }
        Ok(requests.iter().any(|(stop, _)| *stop))
    }
}
