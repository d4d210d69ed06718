//! What the engine holds, and starting it.

use crate::{
    attach::Arrival,
    checkpoint::{self, Folder, Restored, RestoringModel, Saver},
    control::Control,
    decisions::Decisions,
    gateway::Gateway,
    setup::Setup,
    watchdog::Watchdog,
};
use clp::{
    Initial,
    conductor::{Conductor, HostMonitor, Settings},
    drivers::Actors,
    ranks::Ranks,
    stored::FORMAT,
};
use config::{Config, cores};
use lp::{Error, Result, Tick, encoding::content_hash};
use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};
use watch::{
    metrics,
    report::{Recorder, Steer},
};

/// A running model, as its own thread holds it.
pub struct Engine {
    /// Leads the CLPs.
    pub conductor: Conductor,
    /// The balancer's decisions so far.
    pub decisions: Decisions,
    /// Writes checkpoints.
    pub saver: Saver,
    /// The settings in force.
    pub config: Config,
    /// Those that it has started with.
    pub(crate) first_config: Config,
    /// The service for other processes, if the model has one.
    pub gateway: Option<Box<dyn Gateway>>,
    /// On the first MPI rank, if there is to be a report or a live page.
    pub(crate) recorder: Option<Recorder>,
    pub(crate) control: Control,
    /// Publishes its figures.
    pub metrics: metrics::Metrics,
    pub(crate) watchdog: Arc<Watchdog>,
    /// `checkpoint.dir`.
    pub(crate) own_folder: Option<Folder>,
    /// Where else it has been saved or was restored from.
    pub(crate) other_folders: Vec<Folder>,
    /// When a stop that is yet to be obeyed was first seen.
    pub(crate) stop_seen: Option<Instant>,
    /// Whether the idle MPI ranks too are asked for their requests before the next window.
    pub(crate) must_all_meet: bool,
    /// The LPs that are to attach, by their ticks.
    pub(crate) arrivals: BTreeMap<Tick, Vec<Arrival>>,
    /// The last tick at which hosts have read.
    pub(crate) consulted: Option<Tick>,
    /// How long attached LPs have waited for a run to start.
    pub(crate) unanswered: Duration,
    /// Whether no window has run since it was restored.
    pub(crate) is_just_restored: bool,
    /// Why attached LPs were let go before the end. Going on would give a result without them.
    pub(crate) abandoned: Option<String>,
    pub(crate) first_tick: Tick,
    /// The time of the runs that are over, and the start of the one under way.
    pub(crate) elapsed: Duration,
    pub(crate) running_since: Option<Instant>,
    /// The steps after which the run is to pause.
    pub(crate) pause_after: Option<u64>,
    /// The moment and the tick that a pace counts from.
    pub(crate) clock_start: (Instant, Tick),
}

impl Engine {
    /// Starts the workers, and fills the tree from the model or from a checkpoint.
    pub fn new(mut setup: Setup, mut ranks: Ranks, control: Control, watchdog: Arc<Watchdog>) -> Result<Self> {
        setup.compare(&mut ranks)?;
        let activity = watchdog.activity.clone();
        let interrupt = control.interrupt().clone();
        let mut settings = Settings { activity, interrupt, ..setup.settings() };
        let threads = setup.config.threads();
        let Setup {
            config,
            initial: Initial { clp: mut first, identity, .. },
            restore,
            branch,
            adaptation,
            mut gateway,
            ..
        } = setup;
        let gauges = gateway.as_ref().map(|gateway| gateway.gauges());
        let record = (config.metrics.listen.is_some() && ranks.rank() == 0).then(Arc::default);
        let recorder = record.clone().map(|record| Recorder::new(record, true));
        let live = record.map(|record| {
            let control = control.clone();
            control.serve_page(record.clone());
            (record, Arc::new(move |order| control.obey(order)) as Steer)
        });
        let metrics = metrics::Metrics::new(&config, ranks.rank(), (watchdog.gauge.clone(), gauges), live);
        let metrics = ranks.agree(metrics)?;
        metrics.address().inspect(|&address| _ = control.addresses().metrics.set(address));
        metrics.page_url().into_iter().for_each(|url| _ = control.addresses().page.set(url));
        let mut source = restore.as_deref().map(Folder::continued);
        let mut own_folder = config
            .checkpoint_dir()
            .map(|path| source.take_if(|source| source.is_at(&path)).unwrap_or_else(|| Folder::new(&path)));
        own_folder.iter_mut().try_for_each(|folder| folder.claim(&mut ranks))?;
        let mut tick = 0;
        let (mut notes, mut kept, mut warnings, mut is_branch) = (Vec::new(), Vec::new(), Vec::new(), false);
        let model = |is_branch| RestoringModel {
            identity: &identity,
            is_branch,
            adaptation: adaptation.as_ref(),
            gateway: gateway.as_deref(),
        };
        if let Some(path) = &restore
            && let Some(restored) = checkpoint::restore(path, &first, model(false), &mut ranks, &mut warnings)?
        {
            Restored { tick, clp: first, is_placed: settings.is_placed, notes, kept } = restored;
            source.as_mut().or(own_folder.as_mut()).into_iter().for_each(|folder| folder.whole.push(tick));
        } else if let Some(path) = &branch {
            warnings.clear();
            is_branch = true;
            let restored = checkpoint::restore(path, &first, model(true), &mut ranks, &mut warnings)?;
            let missing = || Error::input(format_args!("{} has no checkpoint to branch from", path.display()));
            let restored = restored.ok_or_else(missing)?;
            Restored { tick, clp: first, is_placed: settings.is_placed, notes, kept } = restored;
        }
        // What is in `checkpoint.dir` is this run's to remove, whichever invocation wrote it.
        own_folder.iter_mut().for_each(|folder| folder.inherited.clear());
        warnings.extend(config.misspellings(&first.schema().parameters));
        warnings.into_iter().for_each(|warning| control.warn(warning));
        let have_cores = threads_on_these_cores(threads, &mut ranks)? <= cores();
        let driver = Actors::new(threads, config.run.stack, threads > 1 && have_cores);
        let driver = Box::new(ranks.agree(driver)?);
        let mut conductor = Conductor::new(first, tick, settings, driver, ranks)?;
        control.set_tick(tick);
        if let Some(gateway) = &mut gateway {
            let opened = gateway.open(control.clone(), conductor.ranks().place(), &config, conductor.schema(), &notes);
            conductor.ranks().agree(opened)?;
        }
        let mut engine = Self {
            conductor,
            decisions: Decisions::default(),
            recorder,
            saver: Saver { identity: identity.lines(FORMAT), keep: config.checkpoint.keep, is_trusted: false },
            first_config: config.clone(),
            config,
            gateway,
            control,
            metrics,
            watchdog,
            own_folder,
            other_folders: Vec::from_iter(source),
            stop_seen: None,
            must_all_meet: true,
            arrivals: BTreeMap::new(),
            consulted: None,
            unanswered: Duration::ZERO,
            is_just_restored: tick > 0 || !notes.is_empty(),
            abandoned: None,
            first_tick: tick,
            elapsed: Duration::ZERO,
            running_since: None,
            pause_after: None,
            clock_start: (Instant::now(), tick),
        };
        engine.restore_parameters(&kept, is_branch)?;
        if engine.gateway.is_some() && engine.is_just_restored {
            // The clients' LPs are part of the state, so they must be in before it can be saved again.
            engine.admit_restored()?;
        }
        engine.metrics.set_last_tick(engine.config.run.ticks);
        engine.metrics.publish(&engine.conductor);
        engine.show_settings();
        Ok(engine)
    }
}

/// The `threads` of this process, and those of the MPI ranks that run on the same cores.
fn threads_on_these_cores(threads: usize, ranks: &mut Ranks) -> Result<usize> {
    let own = if ranks.count() > 1 { content_hash(0, &HostMonitor::name_of_cores()) } else { 0 };
    Ok(ranks.share((own, threads))?.into_iter().filter(|(cores, _)| *cores == own).map(|(_, threads)| threads).sum())
}
