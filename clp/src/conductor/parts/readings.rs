//! Taking the readings of all CLPs, and sharing them among the MPI ranks.

use super::{
    accounts::Accounts,
    host::HostMonitor,
    phases::{Phases, Usage},
};
use crate::{
    balance::{BalanceConfig, HostReading, LoadKind, Machines, Network, NetworkUse, Observation, Plan, Reading},
    ranks::Ranks,
    vocabulary::{ClpId, Size, Tally, Topology, Worker},
};
use lp::{Result, Tick};
use serde::{Deserialize, Serialize};

/// The windows that a new tree takes to settle.
const SETTLING: u64 = 2;

/// All MPI ranks hear all readings, for their metrics, so rarely that a look brings those of about so many.
const HEARD_A_LOOK: u32 = 8;

/// Idle MPI ranks join a look after so many nanoseconds of windows. That keeps the readings of their hosts fresh, and bounds
/// how far they can fall behind.
const IDLE_UNHEARD: u64 = 5_000_000_000;

/// What has happened in a run, in all of its processes, as of the last look.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    /// What the CLPs did.
    pub tally: Tally,
    /// CLPs added.
    pub splits: u64,
    /// CLPs ended.
    pub merges: u64,
    /// Subtrees moved.
    pub subtree_moves: u64,
    /// Those that went to another MPI rank.
    pub subtree_rank_moves: u64,
    /// The most CLPs with LPs.
    pub clps_peak: usize,
    /// The greatest depth.
    pub depth_peak: usize,
}

/// The readings of all CLPs together, which is all that MPI ranks besides the first need to stay in step.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Sums {
    pub size: Size,
    /// The CLPs that have LPs.
    pub populated: usize,
    pub load: f64,
    /// Work and traffic.
    pub effort: f64,
}

/// The time since the balancer last looked.
#[derive(Clone, Copy, Default)]
pub struct Interval {
    pub first_tick: Tick,
    /// Those that had events.
    pub windows: u64,
    usage: Usage,
    moving_nanos: u64,
}

/// What one MPI rank has read.
#[derive(Clone, Serialize, Deserialize)]
struct RankReadings {
    rank: u32,
    readings: Vec<(ClpId, Reading)>,
    host: Option<HostReading>,
}

/// What all MPI ranks hear of a look.
#[derive(Serialize, Deserialize)]
struct Pooled {
    /// What has been done since the last time, so that an idle rank need bring nothing.
    done: Tally,
    sums: Sums,
    warnings: Vec<String>,
    readings: Vec<RankReadings>,
    /// Whether the idle ranks are to join the next look. Only the first rank's clock counts, so that all agree.
    are_idle_due: bool,
}

impl Pooled {
    fn include(&mut self, mut other: Self) {
        self.done += other.done;
        self.sums.size += other.sums.size;
        self.sums.populated += other.sums.populated;
        self.sums.load += other.sums.load;
        self.sums.effort += other.sums.effort;
        other.warnings.retain(|warning| !self.warnings.contains(warning));
        self.warnings.append(&mut other.warnings);
        self.readings.append(&mut other.readings);
    }
}

#[derive(Default)]
pub struct Readings {
    interval: Interval,
    /// On MPI ranks besides the first, the readings of others' CLPs may be a few looks old.
    seen: Observation,
    sums: Sums,
    totals: Totals,
    /// What all processes had done by the last look.
    observed: Tally,
    looks: u64,
    /// The time of the windows since idle MPI ranks last joined a look, and whether they join the next.
    idle_unheard: u64,
    are_idle_due: bool,
    /// The tick at which the run is to end, if that is known.
    pub last_tick: Option<Tick>,
    /// The windows since CLPs were last added, ended or emptied of proxies.
    windows_on_tree: u64,
    host: HostMonitor,
    /// What any process's CLPs have warned of.
    warnings: Vec<String>,
}

impl Readings {
    pub fn new(first_tick: Tick, workers: Vec<Worker>, machines: Machines) -> Self {
        let mut readings = Self::default();
        readings.interval.first_tick = first_tick;
        readings.seen.workers = workers;
        readings.seen.machines = machines;
        readings
    }

    pub fn interval(&self) -> Interval {
        self.interval
    }

    pub fn seen(&self) -> &Observation {
        &self.seen
    }

    pub fn seen_mut(&mut self) -> &mut Observation {
        &mut self.seen
    }

    pub fn sums(&self) -> &Sums {
        &self.sums
    }

    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// The events to expect in the next window. In the first, every LP has one.
    pub fn events_a_window(&self) -> u64 {
        self.seen.events.checked_div(self.seen.windows).unwrap_or(self.sums.size.lps)
    }

    /// Notes a step that had so many `windows` with events.
    pub fn note_step(&mut self, windows: u64, usage: Usage, accounts: &mut Accounts) {
        self.interval.windows += windows;
        self.interval.usage += usage;
        self.windows_on_tree += u64::from(windows > 0);
        // The first windows on a new tree rebuild proxies and indexes, which says nothing of where the load lies.
        if windows > 0 && self.windows_on_tree <= SETTLING {
            accounts.share_time_by_work();
        }
    }

    /// Notes that `plan` is being carried out.
    pub fn note_change(&mut self, plan: &Plan, starts_anew: bool) {
        if starts_anew || plan.splits + plan.merges > 0 {
            self.windows_on_tree = 0;
        }
        let totals = &mut self.totals;
        totals.splits += plan.splits;
        totals.merges += plan.merges;
        totals.subtree_moves += plan.subtree_moves;
        totals.subtree_rank_moves += plan.subtree_rank_moves;
        totals.depth_peak = plan.tree.ids().map(|clp| plan.tree.depth(clp)).fold(totals.depth_peak, usize::max);
    }

    /// Notes what carrying it out took, and that each pair of MPI ranks exchanged so many LPs in it.
    pub fn note_moves(&mut self, usage: Usage, moves_between_ranks: u64) {
        self.interval.moving_nanos += usage.nanos;
        self.seen.machines.add_moves(moves_between_ranks, usage.bytes);
    }

    /// Counts from now on, since what went before was a part of starting.
    pub fn forget_done(&mut self) {
        self.totals.tally = Tally::default();
    }

    /// Brings the totals and the sizes of the CLPs up to date, without starting a new interval.
    pub fn count(&mut self, tree: &Topology, accounts: &mut Accounts, ranks: &mut Ranks) -> Result<()> {
        self.seen.readings.retain(|&clp, _| tree.contains(clp));
        if self.seen.tree != *tree {
            self.seen.tree = tree.clone();
        }
        let last = |clp| self.seen.readings.get(&clp).copied().unwrap_or_default();
        let readings = accounts.sizes().map(|(clp, size)| (clp, Reading { size, ..last(clp) })).collect();
        self.pool(RankReadings { rank: ranks.rank(), readings, host: None }, true, accounts, ranks)
    }

    /// Takes the readings of the interval that ends at `tick`.
    pub fn observe(
        &mut self,
        tick: Tick,
        config: &BalanceConfig,
        (phases, has_attached_lps): (&mut Phases, bool),
        accounts: &mut Accounts,
        ranks: &mut Ranks,
    ) -> Result<()> {
        let interval = std::mem::replace(&mut self.interval, Interval { first_tick: tick, ..Interval::default() });
        let ticks = tick - interval.first_tick;
        let readings = accounts.take_readings(ticks, interval.usage.nanos, config.load);
        let is_measured = config.load == LoadKind::Cpu;
        let reads_host = config.host.cpu_above.or(config.host.memory_above).is_some()
            || (is_measured && ranks.count() > 1 && phases.has_real_clock());
        let host = if reads_host { self.host.read(config.host.cpu_above.is_some()) } else { HostReading::default() };
        let speed = (is_measured && ranks.count() > 1).then(|| phases.speed()).flatten();
        let host = HostReading { computing_nanos: interval.usage.computing_nanos, speed, has_attached_lps, ..host };
        self.looks += 1;
        let is_for_all = self.looks.is_multiple_of(ranks.count().div_ceil(HEARD_A_LOOK).into());
        let own = RankReadings { rank: ranks.rank(), readings, host: Some(host) };
        if self.are_idle_due {
            self.idle_unheard = 0;
            ranks.among_all(|ranks| self.pool(own, is_for_all, accounts, ranks))?;
        } else {
            self.idle_unheard += interval.usage.nanos;
            self.pool(own, is_for_all, accounts, ranks)?;
        }

        let total = self.totals.tally;
        let before = std::mem::replace(&mut self.observed, total);
        let seen = &mut self.seen;
        seen.tick = tick;
        seen.ticks = ticks;
        seen.windows = interval.windows;
        seen.clock += interval.windows;
        seen.nanos = interval.usage.nanos;
        seen.last_tick = self.last_tick.filter(|_| is_measured);
        seen.events = total.events - before.events;
        seen.deaths = total.deaths;
        seen.density = seen.events as f64 / (total.ticks - before.ticks).max(1) as f64;
        seen.batches = total.event_batches - before.event_batches;
        if is_measured {
            self.note_machines(interval, phases.network());
        } else {
            (seen.moving_nanos, seen.meetings, seen.bytes, seen.machines) = Default::default();
        }
        Ok(())
    }

    /// Adds the times of an `interval` to what has been seen of it.
    fn note_machines(&mut self, Interval { usage, moving_nanos, windows, .. }: Interval, network: Network) {
        let Usage { nanos, meetings, bytes, early_bytes, overlap_nanos, .. } = usage;
        let seen = &mut self.seen;
        seen.moving_nanos = moving_nanos;
        seen.meetings = meetings;
        seen.bytes = bytes;
        let ranks = seen.tree.ranks();
        let values = seen.values_sent() * seen.ticks as f64 / ranks.len() as f64;
        let hosts = ranks.iter().filter_map(|&rank| Some((rank, seen.hosts.get(rank as usize)?)));
        seen.machines.network = network;
        seen.machines.add_time(nanos);
        seen.machines.add_speeds(hosts.filter_map(|(rank, host)| Some((rank, host.speed?, host.computing_nanos))));
        if ranks.len() > 1 {
            let early_bytes = (overlap_nanos > 0).then_some(early_bytes);
            seen.machines.add_use(NetworkUse { windows, meetings, bytes, early_bytes, values });
        }
    }

    /// Gives this process's readings to the first MPI rank, or to all, and their sums to all.
    fn pool(&mut self, own: RankReadings, is_for_all: bool, accounts: &mut Accounts, ranks: &mut Ranks) -> Result<()> {
        let mut sums = Sums::default();
        for (_, reading) in &own.readings {
            sums.size += reading.size;
            sums.populated += usize::from(reading.size.lps > 0);
            sums.load += reading.load;
            sums.effort += reading.work + reading.traffic;
        }
        let to_the_first = Vec::from_iter((!is_for_all).then(|| (0, own.clone())));
        let to_all = Vec::from_iter(is_for_all.then(|| own.clone()));
        let pooled = Pooled {
            done: accounts.take_untold(),
            sums,
            warnings: accounts.take_warnings(),
            readings: to_all,
            are_idle_due: self.idle_unheard > IDLE_UNHEARD,
        };
        let (received, pooled) = ranks.meet(to_the_first, pooled, Pooled::include)?;
        self.seen.hosts.resize(ranks.count() as usize, HostReading::default());
        let heard = received.into_iter().map(|(_, readings)| readings).chain(pooled.readings).chain([own]);
        for RankReadings { rank, readings, host } in heard {
            self.seen.readings.extend(readings);
            host.into_iter().for_each(|host| self.seen.hosts[rank as usize] = host);
        }
        self.warnings.extend(pooled.warnings);
        self.sums = pooled.sums;
        self.are_idle_due = pooled.are_idle_due;
        self.totals.tally += pooled.done;
        self.totals.clps_peak = self.totals.clps_peak.max(self.sums.populated);
        Ok(())
    }
}
