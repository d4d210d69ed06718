//! What runs on a simulation's own thread: the conductor, and all that happens between its windows.

pub(crate) mod checkpoint;
pub(crate) mod history;
mod metrics;
mod requests;
mod summary;
mod watchdog;

pub use summary::{ClpInfo, Summary};
pub(crate) use watchdog::Watchdog;

use crate::{
    attach::Attachment,
    config::{Config, Synchronisation, cores},
    control::Control,
};
use checkpoint::{Folder, Saver};
use clp::{
    Clp, Identity,
    balance::{Decision, Policy},
    conductor::{Conductor, Settings},
    driver::Actors,
    ranks::Ranks,
    stored::FORMAT,
};
use lp::{Error, ErrorKind, Result, Tick, event::panic_message, id::END_OF_TIME};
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
    pub identity: Identity,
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
            activity: Arc::default(),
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
        lines.extend(self.identity.lines(FORMAT).into_iter().chain(self.config.source.outputs.clone()));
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
    pub history: Option<history::History>,
    pub saver: Saver,
    config: Config,
    control: Control,
    metrics: metrics::Metrics,
    watchdog: Arc<Watchdog>,
    /// `checkpoint.dir`.
    own_folder: Option<Folder>,
    /// Where else it has been saved or was restored from.
    other_folders: Vec<Folder>,
    /// When a stop that is yet to be obeyed was first seen.
    stop_seen: Option<Instant>,
    /// The LPs that are to attach, by their ticks.
    joining: BTreeMap<Tick, Vec<Arc<Attachment>>>,
    /// How long attached LPs have waited for a run to start.
    unanswered: Duration,
    /// Whether no window has run since it was restored.
    is_just_restored: bool,
    /// Why attached LPs were let go before the end. Going on would give a result without them.
    abandoned: Option<String>,
    first_tick: Tick,
    elapsed: Duration,
}

impl Engine {
    pub fn new(setup: Setup, control: Control, watchdog: Arc<Watchdog>) -> Result<Self> {
        let mut ranks = Ranks::of_launcher()?;
        setup.compare(&mut ranks)?;
        let (settings, threads) =
            (Settings { activity: watchdog.activity.clone(), ..setup.settings() }, setup.config.threads());
        let Setup { config, mut first, identity, restore, .. } = setup;
        let metrics = metrics::Metrics::new(&config, ranks.rank(), watchdog.gauge.clone());
        let metrics = ranks.agree(metrics)?;
        let mut source = restore.as_deref().map(Folder::continued);
        let mut own_folder = config
            .checkpoint_dir()
            .map(|path| source.take_if(|source| source.is_at(&path)).unwrap_or_else(|| Folder::new(&path)));
        own_folder.iter_mut().try_for_each(|folder| folder.claim(&mut ranks))?;
        let (mut tick, mut warnings) = (0, Vec::new());
        if let Some(path) = &restore
            && let Some(restored) = checkpoint::restore(path, &first, &identity, &mut ranks, &mut warnings)?
        {
            (tick, first) = restored;
            source.as_mut().or(own_folder.as_mut()).into_iter().for_each(|folder| folder.whole.push(tick));
        }
        // What is in `checkpoint.dir` is this run's to remove, whichever invocation wrote it.
        own_folder.iter_mut().for_each(|folder| folder.inherited.clear());
        warnings.into_iter().for_each(|warning| control.warn(warning));
        let driver = Actors::new(threads, config.run.stack, threads > 1 && threads * ranks.count() as usize <= cores());
        let driver = Box::new(ranks.agree(driver)?);
        let conductor = Conductor::new(first, tick, settings, driver, ranks)?;
        control.set_tick(tick);
        let mut engine = Self {
            conductor,
            decisions: VecDeque::new(),
            listeners: Vec::new(),
            history: None,
            saver: Saver { identity: identity.lines(FORMAT), keep: config.checkpoint.keep, is_trusted: false },
            config,
            control,
            metrics,
            watchdog,
            own_folder,
            other_folders: Vec::from_iter(source),
            stop_seen: None,
            joining: BTreeMap::new(),
            unanswered: Duration::ZERO,
            is_just_restored: tick > 0,
            abandoned: None,
            first_tick: tick,
            elapsed: Duration::ZERO,
        };
        engine.metrics.publish(&engine.conductor);
        Ok(engine)
    }

    /// Runs to `run.ticks`, and lets the attached LPs go. In the background it does so after a stop too, because nobody is
    /// left to take them any further.
    pub fn run(&mut self, is_in_background: bool) -> Result<Summary> {
        let summary = self.run_until(self.config.run.ticks)?;
        let is_over = summary.ticks >= self.config.run.ticks;
        if !is_over && is_in_background && !self.control.attachments().is_empty() {
            self.abandoned = Some("it was stopped".into());
        }
        if is_over || self.abandoned.is_some() {
            self.control.end(None);
        }
        Ok(summary)
    }

    pub fn run_until(&mut self, until: Tick) -> Result<Summary> {
        if let Some(cause) = &self.abandoned {
            let flaw = format_args!("the run cannot go on: its attached LPs were let go when {cause}");
            return Err(Error::new(ErrorKind::Ended, flaw));
        }
        let start = Instant::now();
        let outcome = self.advance(until.min(END_OF_TIME), start);
        self.elapsed += start.elapsed();
        let digest = outcome.and_then(|()| self.conductor.count()).and_then(|()| self.conductor.digest());
        // Those that led up to a failure are the ones that are wanted most.
        let passed_on = self.pass_decisions_on();
        self.metrics.publish(&self.conductor);
        let summary = digest.and_then(|digest| passed_on.map(|()| self.summary(digest)));
        summary.inspect_err(|failure| self.control.end(Some(failure)))
    }

    /// What the run has done, as of its last count.
    pub fn summary(&mut self, digest: u64) -> Summary {
        Summary::new(&mut self.conductor, digest, self.first_tick, self.elapsed, self.config.threads())
    }

    fn advance(&mut self, until: Tick, start: Instant) -> Result<()> {
        let start_tick = self.conductor.tick();
        self.metrics.start_window();
        loop {
            let tick = self.conductor.tick();
            self.history.as_mut().map(|history| history.visit(&mut self.conductor, tick >= until)).transpose()?;
            self.wait_for_the_clock(start, tick - start_tick);
            if tick >= until {
                return Ok(());
            }
            let Some(next_join) = self.get_ready()? else {
                self.control.clear_stop();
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
            self.conductor.step(until.min(next_join).min(next_breath))?;
            self.control.set_tick(self.conductor.tick());
            self.pass_decisions_on()?;
            self.metrics.end_window(&self.conductor);
            if self.conductor.tick() >= next_checkpoint {
                self.checkpoint()?;
                self.metrics.start_window();
            }
        }
    }

    /// Serves requests until the hosts have ended their events of this tick. Returns the next tick at which an LP is to
    /// attach, or `None` if the run is to stop.
    fn get_ready(&mut self) -> Result<Option<Tick>> {
        let mut is_consulting = false;
        loop {
            let agenda = self.serve(is_consulting)?;
            if agenda.stop {
                self.stop_seen = None;
                return Ok(None);
            }
            is_consulting = true;
            match if agenda.has_hosts { self.consult_hosts()? } else { Ok(true) } {
                Ok(true) => return Ok(Some(agenda.next_join)),
                Ok(false) => {}
                Err(failure) => {
                    self.abandoned = Some(format!("it failed: {failure}"));
                    self.checkpoint().unwrap_or_else(|error| self.control.warn(error.to_string()));
                    return Err(failure);
                }
            }
        }
    }

    fn pass_decisions_on(&mut self) -> Result<()> {
        self.conductor.take_warnings().into_iter().for_each(|warning| self.control.warn(warning));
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
            self.watchdog.activity.step();
            self.serve_snapshots_alone();
        }
        self.metrics.set_lateness(start.elapsed().saturating_sub(due));
        self.metrics.start_window();
    }

    /// Saves the run in `checkpoint.dir`, if there is one.
    fn checkpoint(&mut self) -> Result<()> {
        // Dropping the simulation cuts the events of attached LPs short.
        let Some(folder) = self.own_folder.as_mut().filter(|_| !self.control.is_dropped()) else { return Ok(()) };
        // A disk may take any time, and the checkpoint of a stop must not be given up on.
        self.watchdog.during(false, || self.saver.save(folder, &mut self.conductor))
    }

    /// Saves the run in a folder that has no other run's checkpoints.
    pub fn save(&mut self, path: &Path) -> Result<()> {
        if self.own_folder.as_ref().is_some_and(|own| own.is_at(path)) {
            return self.checkpoint();
        }
        let known = self.other_folders.extract_if(.., |folder| folder.is_at(path)).next();
        let mut folder = known.unwrap_or_else(|| Folder::new(path));
        let saved = self.watchdog.during(false, || {
            folder.claim(self.conductor.ranks()).and_then(|()| self.saver.save(&mut folder, &mut self.conductor))
        });
        self.other_folders.push(Folder { lock: None, ..folder });
        saved
    }
}
