//! Taking the readings of all CLPs, and sharing them among the MPI ranks.

use super::{accounts::Accounts, host::HostMonitor};
use crate::{
    balance::{BalanceConfig, HostReading, Observation, Plan, Reading},
    ranks::Ranks,
    vocabulary::{ClpId, Size, Tally, Topology, Worker},
};
use lp::{Result, Tick};
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// The windows that a new tree takes to settle.
const SETTLING: u64 = 2;

/// All MPI ranks hear all readings, for their metrics, so rarely that a look brings those of about so many.
const HEARD_A_LOOK: u32 = 8;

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
    nanos: u64,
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
    done: Tally,
    sums: Sums,
    warnings: Vec<String>,
    readings: Vec<RankReadings>,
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
    /// The windows since CLPs were last added, ended or emptied of proxies.
    windows_on_tree: u64,
    host: HostMonitor,
    /// What any process's CLPs have warned of.
    warnings: Vec<String>,
}

impl Readings {
    pub fn new(first_tick: Tick, workers: Vec<Worker>) -> Self {
        let mut readings = Self::default();
        readings.interval.first_tick = first_tick;
        readings.seen.workers = workers;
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

    /// Notes a step that took `time`, and had so many `windows` with events.
    pub fn note_step(&mut self, windows: u64, time: Duration, accounts: &mut Accounts) {
        self.interval.windows += windows;
        self.interval.nanos += time.as_nanos() as u64;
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
        accounts: &mut Accounts,
        ranks: &mut Ranks,
    ) -> Result<()> {
        let interval = std::mem::replace(&mut self.interval, Interval { first_tick: tick, ..Interval::default() });
        let ticks = tick - interval.first_tick;
        let readings = accounts.take_readings(ticks, interval.nanos, config.load);
        let reads_host = config.host.cpu_above.or(config.host.memory_above).is_some();
        let host = if reads_host { self.host.read(config.host.cpu_above.is_some()) } else { HostReading::default() };
        self.looks += 1;
        let is_for_all = self.looks.is_multiple_of(ranks.count().div_ceil(HEARD_A_LOOK).into());
        self.pool(RankReadings { rank: ranks.rank(), readings, host: Some(host) }, is_for_all, accounts, ranks)?;

        let total = self.totals.tally;
        let before = std::mem::replace(&mut self.observed, total);
        let seen = &mut self.seen;
        seen.tick = tick;
        seen.ticks = ticks;
        seen.windows = interval.windows;
        seen.clock += interval.windows;
        seen.nanos = interval.nanos;
        seen.events = total.events - before.events;
        seen.deaths = total.deaths;
        seen.density = seen.events as f64 / (total.ticks - before.ticks).max(1) as f64;
        seen.batches = total.event_batches - before.event_batches;
        Ok(())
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
        let pooled = Pooled { done: *accounts.done(), sums, warnings: accounts.take_warnings(), readings: to_all };
        let (received, pooled) = ranks.meet(to_the_first, pooled, Pooled::include)?;
        self.seen.hosts.resize(ranks.count() as usize, HostReading::default());
        let heard = received.into_iter().map(|(_, readings)| readings).chain(pooled.readings).chain([own]);
        for RankReadings { rank, readings, host } in heard {
            self.seen.readings.extend(readings);
            host.into_iter().for_each(|host| self.seen.hosts[rank as usize] = host);
        }
        self.warnings.extend(pooled.warnings);
        self.sums = pooled.sums;
        self.totals.tally = pooled.done;
        self.totals.clps_peak = self.totals.clps_peak.max(self.sums.populated);
        Ok(())
    }
}
