//! What the balancer is told.

use super::{
    flow::Flow,
    machines::Machines,
    nets::{DOUBLING_BYTES, FETCH},
};
use crate::{
    balance::{
        config::{BalanceConfig, LoadKind, Measure},
        decision::{Cause, Reason},
    },
    vocabulary::{Cells, ClpId, ROOT, Size, Tally, Topology, Worker},
};
use lp::Tick;
use serde::{Deserialize, Serialize};
use std::{borrow::Cow, collections::BTreeMap};

/// Measured time is put into units of work at this rate.
pub(crate) const NANOS_PER_WORK: f64 = 10.0;

/// Events that a helper takes over still cost their own worker this share of their time: to take their effects in, and
/// because their LPs lie in the other's cache.
const HANDOVER: f64 = 0.1;

/// The cores of one host may differ in speed by so much, from moment to moment.
const NOISE: f64 = 1.5;

/// An MPI rank counts as slow below this share of the fast ones' speed. Smaller differences come and go.
const SLOW: f64 = 0.85;

/// A survey of all LPs covers so many MPI ranks at most, unless it is small: no rank is to hold the spheres of all.
pub(crate) const GROUP: usize = 4;

/// What to make of a `measured` load, where the work done has `suggested` another.
pub(crate) fn credible_load(measured: f64, suggested: f64) -> f64 {
    if (1.0 / NOISE..=NOISE).contains(&(measured / suggested)) { suggested } else { measured }
}

/// How one CLP did over an interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    /// What it holds.
    pub size: Size,
    /// Its events a tick.
    pub events: f64,
    /// Its work a tick.
    pub work: f64,
    /// The work a tick of attempts that a miss spoiled.
    pub wasted: f64,
    /// Its load a tick, in units of work.
    pub load: f64,
    /// The part of that which other workers could help with. Without a clock it is not known, and 0.
    pub shared: f64,
    /// The share of the time that it was busy.
    pub busy: f64,
    /// The values and effects that it sent a tick, not counting the starts of proxies.
    pub traffic: f64,
    /// The bytes of the large values among them.
    pub large_bytes: f64,
    /// The proxies that it started a tick.
    pub fetches: f64,
    /// The share of its traced accesses that were to variables of others.
    pub remote: Option<f64>,
}

impl Reading {
    /// The reading of a CLP that did `tally` in so many ticks and nanoseconds.
    pub fn new(size: Size, tally: &Tally, ticks: Tick, nanos: u64, load: LoadKind) -> Self {
        let per_tick = |count: u64| count as f64 / ticks.max(1) as f64;
        let accesses = tally.local_accesses + tally.remote_accesses;
        Self {
            size,
            events: per_tick(tally.events),
            work: per_tick(tally.work),
            wasted: per_tick(tally.work_wasted),
            load: if load == LoadKind::Cpu {
                per_tick(tally.busy_nanos) / NANOS_PER_WORK
            } else {
                per_tick(tally.work)
            },
            shared: if load == LoadKind::Cpu { per_tick(tally.shared_nanos) / NANOS_PER_WORK } else { 0.0 },
            large_bytes: per_tick(tally.large_bytes),
            fetches: per_tick(tally.proxies_started),
            busy: (tally.busy_nanos as f64 / nanos.max(1) as f64).min(1.0),
            traffic: per_tick(tally.proxies_refreshed + tally.effects_sent),
            remote: (accesses > 0).then(|| tally.remote_accesses as f64 / accesses as f64),
        }
    }

    pub(crate) fn measure(&self, measure: Measure) -> f64 {
        [self.work, self.busy, self.size.lps as f64, self.size.bytes as f64][measure as usize]
    }
}

/// The state of the tree between two windows.
#[derive(Clone, Debug, Default)]
pub struct Observation {
    /// The tick whose events are next.
    pub tick: Tick,
    /// The ticks that the readings cover; 0 before the first window.
    pub ticks: Tick,
    /// The windows with events since this invocation began. Holds and waits are counted in them.
    pub clock: u64,
    /// The windows with events in those ticks.
    pub windows: u64,
    /// The wall-clock time that they took.
    pub nanos: u64,
    /// The time of the reorganisation just before them, if there was one.
    pub moving_nanos: u64,
    /// The meetings of MPI ranks in them, and the bytes that the busiest rank of each sent and received.
    pub meetings: u64,
    /// See `meetings`.
    pub bytes: u64,
    /// The events in them.
    pub events: u64,
    /// The batches that any of those were run in.
    pub batches: u64,
    /// The mean number of events of a CLP at a tick at which it has any.
    pub density: f64,
    /// The LPs removed since the run began.
    pub deaths: u64,
    /// The tree.
    pub tree: Topology,
    /// All workers, in order.
    pub workers: Vec<Worker>,
    /// One for each CLP.
    pub readings: BTreeMap<ClpId, Reading>,
    /// One for each MPI rank.
    pub hosts: Vec<HostReading>,
    /// The speeds of hosts and links.
    pub machines: Machines,
    /// The tick at which the run is to end, if that is known and the tree's history need not repeat.
    pub last_tick: Option<Tick>,
    /// The share of a tick's time by which the last repairs have gained less than was predicted.
    pub shortfall: f64,
    /// The wall-clock seconds of a tick that is not being surveyed, if they are known.
    pub usual_seconds: Option<f64>,
    /// The MPI ranks that the survey under way covers, if not all, with the one that they were chosen for first.
    pub group: Vec<u32>,
    /// The LPs and the traffic of the CLPs whose readings have been left out, because they are not in that group.
    pub left_out: (u64, f64),
    /// The cells of the model's first space.
    pub cells: Cells,
    /// How the load has moved since the last search, if it has.
    pub flow: Option<Flow>,
}

impl Observation {
    /// The sum of something over all CLPs.
    pub fn total(&self, of: impl Fn(&Reading) -> f64) -> f64 {
        self.readings.values().map(of).sum()
    }

    pub(crate) fn ranks(&self) -> usize {
        self.workers.last().map_or(1, |worker| worker.rank as usize + 1)
    }

    /// Makes a group of the MPI rank `centre` and the first of its `partners`, or else of the ranks after it.
    pub fn form_group(&mut self, centre: u32, partners: Vec<u32>) {
        let ranks = self.ranks() as u32;
        self.group.clear();
        for rank in [centre].into_iter().chain(partners).chain((1..ranks).map(|step| (centre + step) % ranks)) {
            if self.group.len() < GROUP && !self.group.contains(&rank) {
                self.group.push(rank);
            }
        }
    }

    /// The same with only the readings and workers of the group, if there is one.
    pub(crate) fn of_group(&self) -> Cow<'_, Self> {
        if self.group.is_empty() {
            return Cow::Borrowed(self);
        }
        let mut part = self.clone();
        part.readings.retain(|&clp, _| self.group.contains(&self.tree.worker(clp).rank));
        part.workers.retain(|worker| self.group.contains(&worker.rank));
        let traffic = |seen: &Self| seen.total(|reading| reading.traffic);
        part.left_out = (self.lps() - part.lps(), traffic(self) - traffic(&part));
        Cow::Owned(part)
    }

    /// The number of LPs.
    pub fn lps(&self) -> u64 {
        self.readings.values().map(|reading| reading.size.lps).sum()
    }

    /// The number of variables.
    pub fn variables(&self) -> u64 {
        self.readings.values().map(|reading| reading.size.variables).sum()
    }

    /// The events to expect in the next window. In the first, every LP has one.
    pub fn events_a_window(&self) -> u64 {
        self.events.checked_div(self.windows).unwrap_or_else(|| self.lps())
    }

    /// The number of CLPs that have LPs attached.
    pub fn populated(&self) -> usize {
        self.readings.values().filter(|reading| reading.size.lps > 0).count()
    }

    /// The load of each worker that has a CLP.
    pub fn worker_loads(&self) -> BTreeMap<Worker, f64> {
        self.by_worker(|reading| reading.load)
    }

    pub(crate) fn by_worker(&self, of: fn(&Reading) -> f64) -> BTreeMap<Worker, f64> {
        let mut loads = BTreeMap::new();
        self.readings
            .iter()
            .for_each(|(&clp, reading)| *loads.entry(self.tree.worker(clp)).or_default() += of(reading));
        loads
    }

    /// What is left of the workers' `loads` once the others of their process have helped them.
    pub(crate) fn after_help(&self, mut loads: BTreeMap<Worker, f64>) -> BTreeMap<Worker, f64> {
        let shared = (self.total(|reading| reading.shared) / self.total(|reading| reading.load).max(1e-9)).min(1.0);
        for process in self.workers.chunk_by(|a, b| a.rank == b.rank).filter(|_| shared > 0.0) {
            let mean = process.iter().filter_map(|worker| loads.get(worker)).sum::<f64>() / process.len() as f64;
            for (_, load) in loads.range_mut(process[0]..=process[process.len() - 1]) {
                *load -= shared * (1.0 - HANDOVER) * (*load - mean);
            }
        }
        loads
    }

    /// The busiest worker's load, after help, over the mean. An idle worker counts as far as there are CLPs to give it.
    pub fn imbalance(&self) -> f64 {
        let loads = self.worker_loads();
        (self.imbalance_of(|reading| reading.load) * most(&self.after_help(loads.clone())) / most(&loads).max(1e-9))
            .max(1.0)
    }

    pub(crate) fn imbalance_of(&self, of: fn(&Reading) -> f64) -> f64 {
        let loads = self.by_worker(of);
        let total: f64 = loads.values().sum();
        if total > 0.0 {
            most(&loads) * self.workers.len().min(self.tree.size()).max(loads.len()) as f64 / total
        } else {
            1.0
        }
    }

    /// Gives each CLP the load for its work that it had in `earlier`.
    pub fn weigh_like(&mut self, earlier: &Self) {
        for (clp, reading) in &mut self.readings {
            if let Some(earlier) = earlier.readings.get(clp).filter(|earlier| earlier.work > 0.0) {
                reading.load = reading.work * earlier.load / earlier.work;
                reading.shared = reading.work * earlier.shared / earlier.work;
            }
        }
    }

    /// The same with the loads that the CLPs would have on a fast host. Where workers help each other, it also leaves out
    /// what may be only the speeds of their cores.
    pub(crate) fn on_equal_hosts(&self) -> Self {
        let mut equal = self.clone();
        for (&clp, reading) in &mut equal.readings {
            let speed = self.speed(self.tree.worker(clp).rank);
            reading.load *= speed;
            reading.shared *= speed;
        }
        let rate = equal.total(|reading| reading.load) / equal.total(|reading| reading.work).max(1e-9);
        for reading in equal.readings.values_mut().filter(|reading| reading.shared > reading.load / 3.0) {
            let load = credible_load(reading.load, rate * reading.work);
            (reading.load, reading.shared) = (load, reading.shared * load / reading.load);
        }
        equal
    }

    /// The wall-clock seconds of a tick.
    pub fn seconds_a_tick(&self) -> Option<f64> {
        (self.ticks > 0 && self.nanos > 0).then(|| self.nanos as f64 / 1e9 / self.ticks as f64)
    }

    /// The share of the time in which an MPI rank with CLPs has waited for the others, if there are any.
    pub fn waiting_share(&self, rank: u32) -> Option<f64> {
        let host = self.hosts.get(rank as usize).filter(|_| self.hosts.len() > 1 && self.nanos > 0)?;
        Some((1.0 - host.computing_nanos as f64 / self.nanos as f64).max(0.0))
    }

    /// What the CLPs have sent each other in a tick, in small values.
    pub(crate) fn values_sent(&self) -> f64 {
        self.total(|reading| reading.traffic + FETCH * reading.fetches + reading.large_bytes / DOUBLING_BYTES)
    }

    /// The speed of an MPI rank if it is slow, and else 1.
    pub(crate) fn speed(&self, rank: u32) -> f64 {
        self.machines.speed(rank).filter(|&speed| speed < SLOW).unwrap_or(1.0)
    }

    /// The ticks until the run ends, as far as that is known.
    pub(crate) fn ticks_left(&self) -> f64 {
        self.last_tick.filter(|&last| last > self.tick).map_or(f64::INFINITY, |last| (last - self.tick) as f64)
    }

    pub(crate) fn windows_per_tick(&self) -> f64 {
        self.windows as f64 / self.ticks.max(1) as f64
    }

    /// About the ticks that so many windows with events will take.
    pub(crate) fn ticks_for(&self, windows: u64) -> f64 {
        windows as f64 * (self.ticks as f64 / self.windows.max(1) as f64).max(1.0)
    }

    /// The ticks within which a move must pay.
    pub(crate) fn horizon(&self, config: &BalanceConfig) -> f64 {
        self.ticks_for(config.horizon).min(self.ticks_left())
    }

    /// About the tick at which the clock will show `clock`.
    pub(crate) fn tick_at(&self, clock: u64) -> Tick {
        self.tick.saturating_add(self.ticks_for(clock.saturating_sub(self.clock)) as Tick)
    }

    /// The host threshold that the host of `rank` is over, as the root's cause. Memory comes first.
    pub(crate) fn crowding(&self, rank: u32, config: &BalanceConfig) -> Option<Cause> {
        let host = self.hosts.get(rank as usize)?;
        let over = |reason, reading: Option<f64>, limit: Option<f64>| {
            Some(Cause::new(ROOT, reason, reading?, limit?)).filter(|cause| cause.reading > cause.threshold)
        };
        over(Reason::HostMemory, host.memory, config.host.memory_above).or(over(
            Reason::HostCpu,
            host.cpu,
            config.host.cpu_above,
        ))
    }

    /// How much a worker is to be given: as much as its host's speed allows, and half of that on a crowded host.
    pub(crate) fn capacity(&self, worker: Worker, config: &BalanceConfig) -> f64 {
        self.speed(worker.rank) * if self.crowding(worker.rank, config).is_some() { 0.5 } else { 1.0 }
    }
}

fn most(loads: &BTreeMap<Worker, f64>) -> f64 {
    loads.values().copied().fold(0.0, f64::max)
}

/// What one MPI rank has read of its process and its host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HostReading {
    /// The share in use of its cores' time, clptree's own share included. It takes two readings 200 ms apart to know.
    pub cpu: Option<f64>,
    /// That of its memory, or of its control group's if that is fuller.
    pub memory: Option<f64>,
    /// The memory that the process can still get.
    pub free_bytes: Option<u64>,
    /// The memory that it has.
    pub resident_bytes: u64,
    /// The time since the last look in which its CLPs ran. For the rest, it has waited.
    pub computing_nanos: u64,
    /// How fast it computed then, in a unit that is the same on all ranks.
    pub speed: Option<f64>,
    /// Whether LPs have attached in it, which cannot leave it.
    pub has_attached_lps: bool,
}
