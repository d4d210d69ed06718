//! What runs on a simulation's own thread: the conductor, and all that happens between its windows.

pub(crate) mod checkpoint;
mod control;
pub(crate) mod history;
mod metrics;
mod requests;
mod summary;

pub use control::Control;
pub use summary::{ClpInfo, Summary};

use crate::{
    attach::Seat,
    config::{Config, Synchronisation, cores},
};
use checkpoint::Folder;
use clp::{
    Clp,
    balance::{Decision, Policy},
    conductor::{Conductor, Settings},
    driver::Actors,
    ranks::Ranks,
};
use lp::{Error, ErrorKind, Result, Tick, event::panic_message};
use std::{
    collections::{BTreeMap, VecDeque},
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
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
    /// The folder of checkpoints to go on from.
    pub restore: Option<PathBuf>,
}

impl Setup {
    pub fn settings(&self) -> Settings {
        let config = &self.config;
        Settings {
            threads: config.threads() as u32,
            multicast: config.run.multicast,
            // Running ahead of a paced clock would gain nothing.
            optimistic: config.run.sync == Synchronisation::Optimistic && config.run.pace.is_none(),
            balance: config.balance.clone(),
            policies: self.policies.clone(),
            spheres: config.spheres.clone(),
        }
    }

    /// Makes sure that all MPI ranks run the same.
    fn compare(&self, ranks: &mut Ranks) -> Result<()> {
        let mut lines = vec![format!("clptree {}", env!("CARGO_PKG_VERSION"))];
        // Hosts may differ in their cores and their addresses.
        lines.extend(
            self.config
                .flattened()
                .into_iter()
                .filter(|line| !line.starts_with("run.threads") && !line.starts_with("metrics.")),
        );
        lines.extend(self.identity.iter().chain(&self.config.source.outputs).cloned());
        lines.push(if self.restore.is_some() { "a resumed run" } else { "a fresh run" }.into());
        let all = ranks.share(lines)?;
        match all.iter().enumerate().find_map(|(rank, lines)| Some((rank, checkpoint::difference(&all[0], lines)?))) {
            Some((rank, [first, other])) => {
                Err(Error::input(format_args!("the MPI ranks differ: rank 0 has {first}, and rank {rank} has {other}")))
            }
            None => Ok(()),
        }
    }
}

type Listener = Box<dyn FnMut(&Decision) + Send>;

pub(crate) struct Engine {
    pub conductor: Conductor,
    pub decisions: VecDeque<Decision>,
    pub listeners: Vec<Listener>,
    /// Why checkpoints were passed over when this one was restored.
    pub warnings: Vec<String>,
    pub history: Option<history::History>,
    pub identity: Vec<String>,
    config: Config,
    control: Control,
    metrics: metrics::Metrics,
    checkpoints: Option<Folder>,
    /// The LPs that are to attach, by their ticks.
    joining: BTreeMap<Tick, Vec<Arc<Seat>>>,
    /// How long attached LPs have waited for a run to start.
    unanswered: Duration,
    /// Whether no window has run since it was restored.
    is_just_restored: bool,
    /// Whether attached LPs were let go before the end, so that going on would give a result without them.
    is_abandoned: bool,
    first_tick: Tick,
    elapsed: Duration,
}

impl Engine {
    pub fn new(setup: Setup, control: Control) -> Result<Self> {
        let mut ranks = Ranks::of_launcher()?;
        setup.compare(&mut ranks)?;
        let (settings, threads) = (setup.settings(), setup.config.threads());
        let Setup { config, mut first, identity, restore, .. } = setup;
        let metrics = metrics::Metrics::new(&config, ranks.rank());
        let metrics = ranks.agree(metrics)?;
        let own_folder = config.checkpoint_dir();
        let is_continued = restore
            .as_ref()
            .zip(own_folder.as_ref())
            .is_some_and(|(a, b)| a == b || a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b)));
        let mut checkpoints = own_folder.map(|path| Folder::claim(&path, is_continued, &mut ranks)).transpose()?;
        let (mut tick, mut warnings) = (0, Vec::new());
        if let Some(restored) = restore
            .map(|path| checkpoint::restore(&path, &first, &identity, &mut ranks, &mut warnings))
            .transpose()?
            .flatten()
        {
            (tick, first) = restored;
            checkpoints.iter_mut().filter(|_| is_continued).for_each(|folder| folder.whole.push(tick));
        }
        let driver = Actors::new(threads, threads > 1 && threads * ranks.count() as usize <= cores());
        let driver = Box::new(ranks.agree(driver)?);
        let conductor = Conductor::new(first, tick, settings, driver, ranks)?;
        control.set_tick(tick);
        let (decisions, listeners, history, joining, unanswered, elapsed) = Default::default();
        let mut engine = Self {
            conductor,
            decisions,
            listeners,
            warnings,
            history,
            identity,
            config,
            control,
            metrics,
            checkpoints,
            joining,
            unanswered,
            is_just_restored: tick > 0,
            is_abandoned: false,
            first_tick: tick,
            elapsed,
        };
        engine.metrics.publish(&engine.conductor);
        Ok(engine)
    }

    /// Runs to `run.ticks`, and lets the attached LPs go. In the background it does so after a stop too, because nobody is
    /// left to take them any further.
    pub fn run(&mut self, is_in_background: bool) -> Result<Summary> {
        let summary = self.run_until(self.config.run.ticks)?;
        let is_over = summary.ticks >= self.config.run.ticks;
        self.is_abandoned = !is_over && is_in_background && !self.control.seats().is_empty();
        if is_over || self.is_abandoned {
            self.control.end(None);
        }
        Ok(summary)
    }

    pub fn run_until(&mut self, until: Tick) -> Result<Summary> {
        if self.is_abandoned {
            return Err(Error::new(
                ErrorKind::Ended,
                "the run cannot go on: its attached LPs were let go when it was stopped",
            ));
        }
        let start = Instant::now();
        let outcome = self.advance(until.min(i64::MAX as Tick), start);
        self.elapsed += start.elapsed();
        let summary = outcome
            .and_then(|()| Summary::new(&mut self.conductor, self.first_tick, self.elapsed, self.config.threads()));
        self.metrics.publish(&self.conductor);
        summary.inspect_err(|failure| self.control.end(Some(failure)))
    }

    fn advance(&mut self, until: Tick, start: Instant) -> Result<()> {
        let (start_tick, timeout) = (self.conductor.tick(), self.config.run.attach_timeout);
        self.metrics.start_window();
        loop {
            let tick = self.conductor.tick();
            self.history.as_mut().map(|history| history.visit(&mut self.conductor, tick >= until)).transpose()?;
            self.wait_for_the_clock(start, tick - start_tick);
            if tick >= until {
                return Ok(());
            }
            let Some(next_join) = self.serve()? else {
                self.checkpoint()?;
                return self.history.as_mut().map_or(Ok(()), |history| history.visit(&mut self.conductor, true));
            };
            let next_checkpoint =
                self.config.checkpoint.every.map_or(Tick::MAX, |every| (tick / every + 1).saturating_mul(every));
            // A paced run looks up from a long sleep now and then, to be steered and observed.
            let next_breath = self
                .config
                .run
                .pace
                .map_or(Tick::MAX, |pace| tick.saturating_add(1 + (0.05 / pace.as_secs_f64()).min(1e18) as Tick));
            self.conductor.step(until.min(next_join).min(next_breath), &mut |conductor| {
                requests::wait_for_hosts(conductor, &self.control, timeout)
            })?;
            self.control.set_tick(self.conductor.tick());
            self.pass_decisions_on()?;
            self.metrics.end_window(&self.conductor);
            if self.conductor.tick() >= next_checkpoint {
                self.checkpoint()?;
                self.metrics.start_window();
            }
        }
    }

    fn pass_decisions_on(&mut self) -> Result<()> {
        for decision in self.conductor.take_decisions() {
            self.metrics.count(&decision);
            self.history.iter_mut().for_each(|history| history.note(&decision));
            catch_unwind(AssertUnwindSafe(|| self.listeners.iter_mut().for_each(|listen| listen(&decision)))).map_err(
                |panic| {
                    Error::new(
                        ErrorKind::Model,
                        format_args!("a listener for decisions panicked: {}", panic_message(&*panic)),
                    )
                },
            )?;
            self.decisions.push_back(decision);
            self.decisions.drain(..self.decisions.len().saturating_sub(DECISIONS_KEPT));
        }
        Ok(())
    }

    /// Sleeps until the tick that is so many after `start` is due. Each is timed from there, so lateness does not add up.
    fn wait_for_the_clock(&mut self, start: Instant, ticks: Tick) {
        let Some(pace) = self.config.run.pace else { return };
        let due = Duration::try_from_secs_f64(pace.as_secs_f64() * ticks as f64).unwrap_or(Duration::MAX);
        while let Some(left) = due.checked_sub(start.elapsed()).filter(|_| !self.control.is_stopping()) {
            std::thread::sleep(left.min(Duration::from_millis(20)));
            requests::show_alone(&mut self.conductor, &self.control, |_| true);
        }
        self.metrics.set_lateness(start.elapsed().saturating_sub(due));
        self.metrics.start_window();
    }

    /// Saves the run in `checkpoint.dir`, if there is one.
    fn checkpoint(&mut self) -> Result<()> {
        // Dropping the simulation cuts the events of attached LPs short.
        let Some(folder) = self.checkpoints.as_mut().filter(|_| !self.control.is_gone()) else { return Ok(()) };
        folder.save(&mut self.conductor, &self.identity, self.config.checkpoint.keep)
    }

    /// Saves the run in a folder that has no other run's checkpoints.
    pub fn save(&mut self, path: &Path) -> Result<()> {
        if self.config.checkpoint_dir().is_some_and(|own| own == path) {
            return self.checkpoint();
        }
        Folder::claim(path, false, self.conductor.ranks())?.save(&mut self.conductor, &self.identity, 1)
    }
}
