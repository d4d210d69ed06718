//! Takes the CLPs of a run through its phases. With several MPI ranks each has a conductor, and all take the same steps.

mod balancing;
mod optimism;
mod state;

pub use balancing::Totals;

use crate::{
    Clp,
    activity::Activity,
    balance::{BalanceConfig, Balancer, Decision, Observation, Policy},
    driver::Driver,
    host::Host,
    protocol::{Batch, Command, Input, Size, Status, Tally},
    ranks::Ranks,
    spheres::{Recorder, SpheresConfig},
    topology::{ClpId, Topology, Worker},
    trace::{Sampling, Trace},
};
use lp::{Error, ErrorKind, Result, Tick};
use std::{collections::BTreeMap, sync::Arc, time::Instant};

/// How a conductor is to run its model.
#[derive(Clone, Default)]
pub struct Settings {
    /// The worker threads of this process.
    pub threads: u32,
    /// Whether CLPs may run ahead of each other.
    pub optimistic: bool,
    /// Whether values that several MPI ranks want are encoded once.
    pub multicast: bool,
    /// The balancer's settings.
    pub balance: BalanceConfig,
    /// The model's own policies.
    pub policies: Vec<Arc<dyn Policy>>,
    /// What to trace.
    pub spheres: SpheresConfig,
    /// Where to show signs of life.
    pub activity: Arc<Activity>,
}

/// What one CLP of this process holds, and has done since the balancer last looked.
#[derive(Default)]
struct Account {
    size: Size,
    tally: Tally,
    remote: Option<f64>,
}

/// The time since the balancer last looked.
struct Interval {
    first_tick: Tick,
    windows: u64,
    nanos: u64,
}

/// Runs a model.
pub struct Conductor {
    driver: Box<dyn Driver>,
    ranks: Ranks,
    /// What new CLPs are made like.
    prototype: Clp,
    tree: Arc<Topology>,
    workers: Vec<Worker>,
    /// The state is that of this tick, whose events have yet to run.
    tick: Tick,
    status: Status,
    /// The error that ended the run.
    failure: Option<Error>,
    inputs: Vec<(ClpId, Input)>,
    accounts: BTreeMap<ClpId, Account>,
    /// What this process's CLPs have done since the start.
    done: Tally,
    interval: Interval,
    /// The trace of the window under way.
    trace: Trace,
    recorder: Recorder,
    balancer: Balancer,
    /// What the balancer wants traced, and what has been.
    survey: Option<(Sampling, Trace)>,
    seen: Observation,
    /// The events of all processes up to the last look.
    observed_events: u64,
    decisions: Vec<Decision>,
    totals: Totals,
    /// The tick of the last sweep, and the work since.
    swept: (Tick, f64),
    /// When the tree last changed.
    reorganised: Tick,
    /// The windows since then.
    settled: u64,
    host: Host,
    /// For each MPI rank, whether an LP has attached there.
    hosting: Vec<bool>,
    throttle: Option<optimism::Throttle>,
    /// What the window of this tick traces, and what the recorder wants of that, once it has been balanced for.
    sampling: Option<(Sampling, Sampling)>,
    /// Whether LPs have been woken for this tick, so that attached ones can read.
    is_consulting: bool,
    activity: Arc<Activity>,
    /// What this process's CLPs have warned of and the others have yet to hear, and what all have heard.
    new_warnings: Vec<String>,
    warnings: Vec<String>,
}

impl Conductor {
    /// A conductor for the model in `first`, this process's share of the state at `tick`.
    pub fn new(
        first: Clp,
        tick: Tick,
        settings: Settings,
        mut driver: Box<dyn Driver>,
        mut ranks: Ranks,
    ) -> Result<Self> {
        let threads = ranks.share(settings.threads)?;
        let workers =
            (0..).zip(threads).flat_map(|(rank, threads)| (0..threads).map(move |thread| Worker { rank, thread }));
        let first = first.multicasting(settings.multicast);
        let (prototype, seed) = (first.empty_like(first.id()), first.schema().seed);
        first.show_in(&settings.activity);
        driver.start(Box::new(first), 0);
        let mut conductor = Self {
            driver,
            prototype,
            tree: Arc::new(Topology::spanning(ranks.count())),
            ranks,
            workers: workers.collect(),
            tick,
            status: Status::default(),
            failure: None,
            inputs: Vec::new(),
            accounts: BTreeMap::new(),
            done: Tally::default(),
            interval: Interval { first_tick: tick, windows: 0, nanos: 0 },
            trace: Trace::default(),
            recorder: Recorder::new(settings.spheres, seed),
            balancer: Balancer::new(settings.balance, settings.policies, seed),
            survey: None,
            seen: Observation::default(),
            observed_events: 0,
            decisions: Vec::new(),
            totals: Totals::default(),
            swept: (tick, 0.0),
            reorganised: tick,
            settled: 0,
            host: Host::default(),
            hosting: Vec::new(),
            throttle: settings.optimistic.then(optimism::Throttle::default),
            sampling: None,
            is_consulting: false,
            activity: settings.activity,
            new_warnings: Vec::new(),
            warnings: Vec::new(),
        };
        conductor.seen.cells = crate::balance::Cells::of(conductor.prototype.schema());
        conductor.carry_out(crate::balance::Plan::keeping(&conductor.tree))?;
        conductor.observe()?;
        Ok(conductor)
    }

    /// The tick whose state the CLPs hold, and whose events have yet to run.
    pub fn tick(&self) -> Tick {
        self.tick
    }

    /// The model's types and spaces.
    pub fn schema(&self) -> &lp::store::Schema {
        self.prototype.schema()
    }

    /// The processes of the run.
    pub fn ranks(&mut self) -> &mut Ranks {
        &mut self.ranks
    }

    /// Runs one window, and goes on to the next tick at which something is due, or to `limit` if that is earlier.
    pub fn step(&mut self, limit: Tick) -> Result<()> {
        self.guarded(|conductor| conductor.window(limit))
    }

    /// Lets the attached LPs that have an event at this tick read. No other event runs before the next [`Self::step`], so
    /// the state can still be read and saved, however long their hosts take.
    pub fn consult_hosts(&mut self) -> Result<()> {
        self.guarded(|conductor| {
            let (sampling, _) = conductor.prepare_window()?;
            conductor.is_consulting = true;
            loop {
                conductor.settle(Command::Consult(conductor.tick, sampling))?;
                if !conductor.status.is_reviewing {
                    return Ok(());
                }
            }
        })
    }

    /// Undoes the waking of LPs for [`Self::consult_hosts`].
    fn rewind(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_consulting) { self.phase(|_| Command::Rewind) } else { Ok(()) }
    }

    /// Does something after whose failure the state is not whole.
    fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.ensure_sound()?;
        work(self).inspect_err(|error| self.failure = Some(error.clone()))
    }

    /// What the model has been warned of since the last call, as of the last look, and after a failure up to now.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.extend(self.new_warnings.extract_if(.., |_| self.failure.is_some()));
        std::mem::take(&mut self.warnings)
    }

    fn ensure_sound(&self) -> Result<()> {
        let ended = |failure| Err(Error::new(ErrorKind::Ended, format_args!("the run has failed: {failure}")));
        self.failure.as_ref().map_or(Ok(()), ended)
    }

    /// Balances and decides what to trace, once for each window.
    fn prepare_window(&mut self) -> Result<(Sampling, Sampling)> {
        if let Some(sampling) = self.sampling {
            return Ok(sampling);
        }
        self.balance()?;
        let background = self.recorder.sampling(self.seen.events_a_window());
        let sampling = match self.survey.as_ref().map(|(sampling, _)| *sampling) {
            Some(survey) if self.recorder.config.exact => background.timed_by(survey.clock),
            survey => survey.unwrap_or(background),
        };
        Ok(*self.sampling.insert((sampling, background)))
    }

    fn window(&mut self, limit: Tick) -> Result<()> {
        let (sampling, background) = self.prepare_window()?;
        let (start, events) = (Instant::now(), self.seen.events_a_window());
        (self.sampling, self.is_consulting) = (None, false);
        loop {
            self.settle(Command::Run(self.tick, sampling))?;
            if !self.status.unfinished {
                break;
            }
        }
        if sampling.is_on() {
            self.file_trace(background, events);
        } else {
            self.run_ahead(limit)?;
        }
        self.tick = self.status.next_effect.min(self.status.next_event).min(limit);
        if self.status.next_effect == self.tick {
            self.settle(Command::Apply(self.tick))?;
        }
        self.discount_settling();
        self.interval.windows += 1;
        self.interval.nanos += start.elapsed().as_nanos() as u64;
        Ok(())
    }

    /// Gives the window's trace to the survey under way, and to the recorder as much as it wants.
    fn file_trace(&mut self, background: Sampling, events: u64) {
        let trace = std::mem::take(&mut self.trace);
        let Some((sampling, survey)) = &mut self.survey else { return self.recorder.remember(self.tick, trace) };
        if self.recorder.config.exact {
            survey.append(trace.filtered(|event| sampling.includes(event.lp.key())));
            return self.recorder.remember(self.tick, trace);
        }
        if background.is_on() {
            let thinned =
                Sampling::share(background.fraction() * events as f64 / trace.events.len().max(1) as f64, !self.tick);
            self.recorder.remember(self.tick, trace.filtered(|event| thinned.includes(event.lp.key())));
        }
        survey.append(trace);
    }

    /// A phase, and then those that it takes to build the directories that it turned out to need.
    fn settle(&mut self, command: Command) -> Result<()> {
        self.phase(|_| command.clone())?;
        if !self.status.waiting.is_empty() {
            let domains = self.status.waiting.to_vec();
            self.phase(|_| Command::Enrol(domains.clone()))?;
            self.phase(|_| Command::Resume)?;
        }
        Ok(())
    }

    /// Gives each CLP of this process its command, and returns when no batch is in flight anywhere.
    fn phase(&mut self, command: impl Fn(ClpId) -> Command) -> Result<()> {
        self.driver.reports(&mut |clp, _| self.inputs.push((clp, Input::Command(command(clp)))));
        loop {
            let outward = self.driver.deliver(&mut self.inputs)?;
            self.activity.step();
            self.read_reports();
            if self.ranks.count() == 1 || !self.cross_ranks(outward)? {
                return self.status.fault.clone().map_or(Ok(()), Err);
            }
        }
    }

    fn read_reports(&mut self) {
        self.status = Status::default();
        self.driver.reports(&mut |clp, report| {
            self.status.include(&report.status);
            let (account, tally) = (self.accounts.entry(clp).or_default(), std::mem::take(&mut report.tally));
            account.size = report.size;
            account.tally += tally;
            self.done += tally;
            self.new_warnings.append(&mut report.warnings);
            if !report.trace.events.is_empty() {
                self.trace.append(std::mem::take(&mut report.trace));
            }
        });
    }

    /// Exchanges batches and statuses with the other MPI ranks, and says whether any of them sent a batch.
    fn cross_ranks(&mut self, outward: Vec<Batch>) -> Result<bool> {
        let mut parts: Vec<_> =
            (0..self.ranks.count()).map(|_| (self.status.clone(), !outward.is_empty(), Vec::new())).collect();
        outward.into_iter().for_each(|batch| parts[self.tree.worker(batch.to).rank as usize].2.push(batch));
        let mut any_sent = false;
        for (status, sent, batches) in self.ranks.exchange(parts)? {
            self.status.include(&status);
            self.inputs.extend(batches.into_iter().map(|batch| (batch.to, Input::Batch(batch))));
            any_sent |= sent;
        }
        Ok(any_sent)
    }
}
