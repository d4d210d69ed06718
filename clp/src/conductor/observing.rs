//! Taking the readings of all CLPs.

use super::state::{Conductor, Interval, Sums};
use crate::{
    balance::{HostReading, Reading},
    vocabulary::{ClpId, Question, Tally},
};
use lp::Result;
use serde::{Deserialize, Serialize};
use std::{cmp::Reverse, collections::BTreeMap};

/// The windows that a new tree takes to settle.
const SETTLING: u64 = 2;

/// All MPI ranks hear all readings, for their metrics, so rarely that a look brings those of about so many.
const HEARD_A_LOOK: u32 = 8;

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

impl Conductor {
    /// Gives this process's readings to the first MPI rank, or to all, and their sums to all.
    fn pool(&mut self, readings: Vec<(ClpId, Reading)>, host: Option<HostReading>, is_for_all: bool) -> Result<()> {
        let mut sums = Sums::default();
        for (_, reading) in &readings {
            sums.size += reading.size;
            sums.populated += usize::from(reading.size.lps > 0);
            sums.load += reading.load;
            sums.effort += reading.work + reading.traffic;
        }
        let own = RankReadings { rank: self.ranks.rank(), readings, host };
        let (letters, readings) =
            if is_for_all { (vec![], vec![own.clone()]) } else { (vec![(0, own.clone())], vec![]) };
        let pooled = Pooled { done: self.done, sums, warnings: std::mem::take(&mut self.new_warnings), readings };
        let (letters, pooled) = self.ranks.meet(letters, pooled, Pooled::include)?;
        self.seen.hosts.resize(self.ranks.count() as usize, HostReading::default());
        let heard = letters.into_iter().map(|letter| letter.1).chain(pooled.readings).chain([own]);
        for RankReadings { rank, readings, host } in heard {
            self.seen.readings.extend(readings);
            host.into_iter().for_each(|host| self.seen.hosts[rank as usize] = host);
        }
        self.warnings.extend(pooled.warnings);
        (self.sums, self.totals.tally) = (pooled.sums, pooled.done);
        self.totals.clps_peak = self.totals.clps_peak.max(self.sums.populated);
        Ok(())
    }

    /// Brings the totals and the sizes of the CLPs up to date, without starting a new interval of readings.
    pub fn count(&mut self) -> Result<()> {
        self.seen.readings.retain(|&clp, _| self.tree.contains(clp));
        if self.seen.tree != *self.tree {
            self.seen.tree = (*self.tree).clone();
        }
        let last = |clp| self.seen.readings.get(clp).copied().unwrap_or_default();
        let readings = self.accounts.iter().map(|(clp, account)| (*clp, Reading { size: account.size, ..last(clp) }));
        self.pool(readings.collect(), None, true)
    }

    /// Takes the readings of the interval that ends now.
    pub(super) fn observe(&mut self) -> Result<()> {
        let fresh = Interval { first_tick: self.tick, windows: 0, nanos: 0 };
        let Interval { first_tick, windows, nanos } = std::mem::replace(&mut self.interval, fresh);
        let (config, ticks) = (self.balancer.config(), self.tick - first_tick);
        let readings = self.accounts.iter_mut().map(|(&clp, account)| {
            let reading = Reading::new(account.size, &std::mem::take(&mut account.tally), ticks, nanos, config.load);
            account.remote = reading.remote.or(account.remote);
            (clp, Reading { remote: account.remote, ..reading })
        });
        let readings: Vec<_> = readings.collect();
        let reads_host = config.host.cpu_above.or(config.host.memory_above).is_some();
        let host = if reads_host { self.host.read(config.host.cpu_above.is_some()) } else { Default::default() };
        self.looks += 1;
        self.pool(readings, Some(host), self.looks.is_multiple_of(self.ranks.count().div_ceil(HEARD_A_LOOK).into()))?;
        let (total, seen) = (self.totals.tally, &mut self.seen);
        (seen.tick, seen.ticks, seen.windows, seen.events) =
            (self.tick, ticks, windows, total.events - self.observed.events);
        (seen.clock, seen.deaths, seen.nanos) = (seen.clock + windows, total.deaths, nanos);
        seen.density = seen.events as f64 / (total.ticks - self.observed.ticks).max(1) as f64;
        seen.batches = total.event_batches - self.observed.event_batches;
        seen.workers.clone_from(&self.workers);
        self.observed = total;
        self.swept.1 += self.sums.effort * ticks as f64;
        self.fit_width();
        Ok(())
    }

    /// The events to expect in the next window. In the first, every LP has one.
    pub(super) fn events_a_window(&self) -> u64 {
        self.seen.events.checked_div(self.seen.windows).unwrap_or(self.sums.size.lps)
    }

    /// The MPI ranks whose CLPs those of `rank` have refreshed most since the tree last changed, the first first.
    pub(super) fn partners_of(&mut self, rank: u32) -> Result<Vec<u32>> {
        let mut refreshes = BTreeMap::<u32, u64>::new();
        for (readers, count) in self.ask_own::<Vec<(Vec<ClpId>, u64)>>(Question::Connections)?.into_iter().flatten() {
            readers.iter().for_each(|&clp| *refreshes.entry(self.tree.worker(clp).rank).or_default() += count);
        }
        let mut partners: Vec<u32> = refreshes.keys().copied().filter(|&other| other != rank).collect();
        partners.sort_by_key(|other| Reverse(refreshes[other]));
        Ok(self.ranks.first((self.ranks.rank() == rank).then_some(partners))?.unwrap_or_default())
    }

    /// The first windows on a new tree rebuild proxies and indexes, which says nothing of where the load lies. So their time
    /// is shared out by work.
    pub(super) fn discount_settling(&mut self) {
        self.settled += 1;
        if self.settled <= SETTLING {
            let tallies = self.accounts.values().map(|account| &account.tally);
            let (nanos, work) =
                tallies.fold((0, 0), |(nanos, work), tally| (nanos + tally.busy_nanos, work + tally.work));
            let rate = nanos as f64 / work.max(1) as f64;
            for Tally { busy_nanos, shared_nanos, work, .. } in self.accounts.values_mut().map(|all| &mut all.tally) {
                let shared = *shared_nanos as f64 / (*busy_nanos).max(1) as f64;
                *busy_nanos = (rate * *work as f64) as u64;
                *shared_nanos = (shared * *busy_nanos as f64) as u64;
            }
        }
    }
}
