//! What a conductor is made of, and running a phase.

use super::parts::{
    accounts::Accounts,
    attachments::Attachments,
    decider::Decider,
    driver::Driver,
    overlap::Overlap,
    phases::{Cluster, Phases},
    readings::Readings,
    series::Series,
    throttle::Throttle,
    tracer::Tracer,
    upkeep::{TileSizes, Upkeep},
    width::Width,
};
use crate::{
    balance::{BalanceConfig, Balancer, LinkClasses, LoadKind, Machines, Network, PROBE_BYTES, Policy, first_tree},
    machine::Clp,
    ranks::Ranks,
    vocabulary::{Activity, Cells, ClpId, Command, Domain, SpheresConfig, Topology, Worker},
};
use lp::{Error, ErrorKind, Globals, Result, Tick, figures::parameters::Declared, id::NEVER, schema::Schema};
use std::sync::{Arc, atomic::AtomicBool};

/// How a conductor is to run its model.
#[derive(Clone, Default)]
pub struct Settings {
    /// The worker threads of this process.
    pub threads: u32,
    /// The bytes of stack that a model's own policy gets, if not the usual 2 MiB.
    pub stack: Option<usize>,
    /// Whether CLPs may run ahead of each other.
    pub optimistic: bool,
    /// The events that a CLP runs while others may be waiting for its answers, if not the usual number.
    pub events_before_pause: Option<u64>,
    /// Whether the MPI ranks' shares of the state were placed by an earlier run, and are to stay.
    pub is_placed: bool,
    /// The balancer's settings.
    pub balance: BalanceConfig,
    /// The model's own policies.
    pub policies: Vec<Arc<dyn Policy>>,
    /// What to trace.
    pub spheres: SpheresConfig,
    /// Where to show signs of life.
    pub activity: Arc<Activity>,
    /// Set from outside, to end a step before its next window.
    pub interrupt: Arc<AtomicBool>,
}

/// Runs a model.
pub struct Conductor {
    /// The state is that of this tick, whose events have yet to run.
    pub(super) tick: Tick,
    /// Whether the effects of that tick are yet to be applied, together with its events or before anything else is done.
    pub(super) is_unapplied: bool,
    pub(super) tree: Arc<Topology>,
    /// When that last changed.
    pub(super) reorganised: Tick,
    /// The domains that have a directory.
    pub(super) directories: Vec<Domain>,
    /// What new CLPs are made like.
    pub(super) prototype: Clp,
    /// The error that ended the run.
    failure: Option<Error>,

    pub(super) ranks: Ranks,
    pub(super) phases: Phases,
    pub(super) accounts: Accounts,
    pub(super) readings: Readings,
    pub(super) decider: Decider,
    pub(super) tracer: Tracer,
    pub(super) tiles: TileSizes,
    pub(super) upkeep: Upkeep,
    pub(super) attachments: Attachments,
    pub(super) series: Series,
    pub(super) parameters: Vec<Declared>,
    /// What events read of those two, and the next tick at which a parameter changes.
    pub(super) globals: Arc<Globals>,
    pub(super) next_change: Tick,
    pub(super) limits: WindowLimits,
}

/// How far CLPs run before they come back to the conductor.
pub(super) struct WindowLimits {
    pub width: Width,
    pub overlap: Overlap,
    /// There is one if time is optimistic.
    pub throttle: Option<Throttle>,
    /// As in [`Settings`].
    pub events_before_pause: Option<u64>,
    pub interrupt: Arc<AtomicBool>,
}

/// Times the link from each MPI rank to the next, unless no clock is to reach the balancer.
fn probe(config: &BalanceConfig, ranks: &mut Ranks) -> Result<Machines> {
    let mut machines = Machines::default();
    if config.load == LoadKind::Cpu && ranks.count() > 1 {
        let short = ranks.probe_neighbours(0)?;
        let long = ranks.probe_neighbours(PROBE_BYTES)?;
        let [short_most, long_most] = [&short, &long].map(|times| times.iter().copied().max().unwrap_or(0));
        machines.classes = LinkClasses::new(&long);
        machines.network = Network::probed(short_most, long_most);
        ranks.set_nanos_a_byte(machines.network.nanos_a_byte_in_bulk());
    }
    Ok(machines)
}

impl Conductor {
    /// A conductor for the model in `first`, this process's share of the state at `tick`.
    pub fn new(
        mut first: Clp,
        tick: Tick,
        settings: Settings,
        driver: Box<dyn Driver>,
        mut ranks: Ranks,
    ) -> Result<Self> {
        let threads = ranks.share(settings.threads)?;
        let workers =
            (0..).zip(threads).flat_map(|(rank, threads)| (0..threads).map(move |thread| Worker { rank, thread }));
        let seed = first.schema().seed;
        let series = first.take_restored_series();
        let unreadable = |flaw| Error::input(format_args!("the logs in the checkpoint cannot be read: {flaw}"));
        ranks.agree(first.restore_logs().map_err(unreadable))?;
        let machines = probe(&settings.balance, &mut ranks)?;
        let has_real_clock = driver.virtual_time().is_none();
        let mut conductor = Self {
            tick,
            is_unapplied: false,
            tree: Arc::new(first_tree(ranks.count(), &machines.classes)),
            reorganised: tick,
            directories: Vec::new(),
            prototype: first.empty_like(first.id()),
            failure: None,
            ranks,
            phases: Phases::new(driver, settings.activity, machines.network),
            accounts: Accounts::default(),
            readings: Readings::new(tick, workers.collect(), machines),
            decider: Decider::new(
                Balancer::new(settings.balance, settings.policies, seed),
                settings.stack.unwrap_or(2 << 20),
                has_real_clock,
            ),
            tracer: Tracer::new(settings.spheres, seed),
            tiles: TileSizes::default(),
            upkeep: Upkeep::default(),
            attachments: Attachments::default(),
            series: Series::default(),
            parameters: first.schema().parameters.clone(),
            globals: Arc::default(),
            next_change: NEVER,
            limits: WindowLimits {
                width: Width::default(),
                overlap: Overlap::default(),
                throttle: settings.optimistic.then(Throttle::default),
                events_before_pause: settings.events_before_pause,
                interrupt: settings.interrupt,
            },
        };
        conductor.readings.seen_mut().cells = Cells::of(first.schema());
        if conductor.can_overlap() {
            conductor.readings.seen_mut().machines.expect_overlap();
        }
        conductor.phases.start(first, 0);
        conductor.take_first_places(settings.is_placed)?;
        conductor.observe()?;
        conductor.start_series(series)?;
        conductor.update_globals();
        Ok(conductor)
    }

    /// The tick whose state the CLPs hold, and whose events have yet to run.
    pub fn tick(&self) -> Tick {
        self.tick
    }

    /// The model's types and spaces.
    pub fn schema(&self) -> &Schema {
        self.prototype.schema()
    }

    /// The processes of the run.
    pub fn ranks(&mut self) -> &mut Ranks {
        &mut self.ranks
    }

    /// Does something after whose failure the state is not whole.
    pub(super) fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.ensure_sound()?;
        work(self).inspect_err(|error| self.failure = Some(error.clone()))
    }

    /// What the model has been warned of since the last call, as of the last look, and after a failure up to now.
    pub fn take_warnings(&mut self) -> Vec<String> {
        let mut warnings = self.readings.take_warnings();
        if self.failure.is_some() {
            warnings.append(&mut self.accounts.take_warnings());
        }
        warnings
    }

    pub(super) fn ensure_sound(&self) -> Result<()> {
        let ended = |failure| Err(Error::new(ErrorKind::Ended, format_args!("the run has failed: {failure}")));
        self.failure.as_ref().map_or(Ok(()), ended)
    }

    /// Gives each CLP of this process its command, and returns when no batch is in flight anywhere.
    pub(super) fn phase(&mut self, command: impl Fn(ClpId) -> Command) -> Result<()> {
        self.finish_applying()?;
        let cluster =
            Cluster { ranks: &mut self.ranks, tree: &self.tree, is_cut_ready: &|| self.decider.is_cut_ready() };
        self.phases.run(&command, cluster, &mut self.accounts)
    }

    /// A phase, and then those that it takes to build the directories that it turned out to need.
    pub(super) fn settle(&mut self, command: Command) -> Result<()> {
        self.phase(|_| command.clone())?;
        if !self.phases.status().waiting.is_empty() {
            let domains = self.phases.status().waiting.to_vec();
            self.directories.extend(&domains);
            self.phase(|_| Command::BuildDirectory(domains.clone()))?;
            self.phase(|_| Command::Resume)?;
        }
        Ok(())
    }

    /// Applies the effects that were left for the next window.
    pub(super) fn finish_applying(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_unapplied) { self.settle(Command::Apply(self.tick)) } else { Ok(()) }
    }
}
