//! Between windows: observe, and have the balancer decide.

use super::state::{Conductor, Interval, Totals};
use crate::{
    balance::{BalanceConfig, Decision, LoadKind, Measurement, Observation, Orders, PolicyKind, Reading, Tracing},
    vocabulary::{Command, Question, Sampling, Tally, Trace, Traced},
};
use lp::Result;
use std::{sync::LazyLock, time::Instant};

/// The windows after which an unused proxy may lapse.
const SWEEP: u64 = 32;
/// The same for the tiles of a CLP that LPs have just left.
const TRIM: u64 = 2;
/// The windows that a new tree takes to settle.
const SETTLING: u64 = 2;
/// A lone CLP whose windows have less load than this, 0.1 ms, is looked at so many times more rarely.
const SLIGHT_LOAD: f64 = 1e4;
const RARELY: u64 = 16;

fn clock() -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_nanos() as u64
}

impl Conductor {
    /// The readings as of the last look, which is every few windows.
    pub fn seen(&self) -> &Observation {
        &self.seen
    }

    /// The totals as of the last look.
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// What this process's CLPs have done up to now.
    pub fn done(&self) -> &Tally {
        &self.done
    }

    /// The decisions since the last call.
    pub fn take_decisions(&mut self) -> Vec<Decision> {
        std::mem::take(&mut self.decisions)
    }

    /// What has come of the last change, if there is news since the last call.
    pub fn take_measurement(&mut self) -> Option<Measurement> {
        self.measurement.take()
    }

    /// The balancer's settings.
    pub fn balance_config(&self) -> &BalanceConfig {
        self.balancer.config()
    }

    /// Gives the balancer other settings, which have been checked and hold from the next window.
    pub fn set_balance_config(&mut self, config: BalanceConfig) {
        self.balancer.configure(config);
        (self.survey, self.cutter) = (None, None);
    }

    /// Brings the totals and the sizes of the CLPs up to date, without starting a new interval of readings.
    pub fn count(&mut self) -> Result<()> {
        let sizes: Vec<_> = self.accounts.iter().map(|(&clp, account)| (clp, account.size)).collect();
        self.totals.tally = Tally::default();
        self.seen.readings.retain(|&clp, _| self.tree.contains(clp));
        for (done, sizes, warnings) in self.ranks.share((self.done, sizes, std::mem::take(&mut self.new_warnings)))? {
            self.warnings.extend(warnings);
            self.totals.tally += done;
            sizes.into_iter().for_each(|(clp, size)| self.seen.readings.entry(clp).or_default().size = size);
        }
        if self.seen.tree != *self.tree {
            self.seen.tree = (*self.tree).clone();
        }
        self.totals.clps_peak = self.totals.clps_peak.max(self.seen.populated());
        Ok(())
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
        let (mut total, seen) = (Tally::default(), &mut self.seen);
        seen.hosts.clear();
        let own = (self.done, readings, host, std::mem::take(&mut self.new_warnings));
        for (done, readings, host, warnings) in self.ranks.share(own)? {
            self.warnings.extend(warnings);
            total += done;
            seen.readings.extend(readings);
            seen.hosts.push(host);
        }
        (seen.tick, seen.ticks, seen.windows, seen.events) =
            (self.tick, ticks, windows, total.events - self.observed.events);
        (seen.clock, seen.deaths, seen.nanos) = (seen.clock + windows, total.deaths, nanos);
        seen.density = seen.events as f64 / (total.ticks - self.observed.ticks).max(1) as f64;
        (self.observed, self.totals.tally) = (total, total);
        seen.workers.clone_from(&self.workers);
        self.totals.clps_peak = self.totals.clps_peak.max(seen.populated());
        self.swept.1 += seen.total(|reading| reading.work + reading.traffic) * ticks as f64;
        self.fit_width();
        Ok(())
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

    /// How many more windows with events it takes until the balancer looks, 1 at least.
    pub(super) fn windows_to_next_look(&self) -> u64 {
        self.windows_between_looks().saturating_sub(self.interval.windows).max(1)
    }

    fn windows_between_looks(&self) -> u64 {
        let (config, seen) = (self.balancer.config(), &self.seen);
        let load = seen.total(|reading| reading.load) * seen.ticks as f64 / seen.windows as f64;
        let is_at_rest = self.tree.size() == 1 && !config.makes_demands();
        match config.policy {
            _ if self.is_watching => 1,
            PolicyKind::Chaos => 1,
            _ if is_at_rest && load < SLIGHT_LOAD.min(config.cost.barrier) => config.every.saturating_mul(RARELY),
            _ => config.every,
        }
    }

    pub(super) fn balance(&mut self) -> Result<()> {
        if self.owes_trim && self.seen.clock + self.interval.windows >= self.changed + TRIM {
            self.owes_trim = false;
            self.phase(|_| Command::Trim)?;
        }
        let (config, windows) = (self.balancer.config(), self.interval.windows);
        let is_chaos = config.policy == PolicyKind::Chaos && !config.is_frozen(self.tick);
        let is_first = !std::mem::replace(&mut self.has_looked, true);
        let is_surveying = self.survey.is_some() && !self.is_listening;
        let is_prompt = is_surveying || (self.ranks.count() == 1 && self.is_cut_ready());
        let needed = if is_prompt { 1 } else { self.windows_between_looks() };
        if !(is_chaos || is_first || windows >= needed) {
            return Ok(());
        }
        // Tracing slows a window, so a survey is weighed by the readings that led to it, if there are any.
        let earlier = (is_surveying && self.seen.windows > 1).then(|| self.seen.clone());
        self.observe()?;
        if let Some(earlier) = earlier {
            self.seen.weigh_like(&earlier);
        }
        let mut trace = Trace::default();
        if let Some((_, survey)) = self.survey.take() {
            self.ranks.gather(survey)?.into_iter().for_each(|part| trace.append(part));
        }
        let orders = (self.ranks.rank() == 0).then(|| self.decide(trace));
        let Orders { trace, measurement, plan, decisions, is_watching } =
            self.ranks.share(orders)?.swap_remove(0).transpose()?.unwrap_or_default();
        self.decisions.extend(decisions);
        (self.is_watching, self.measurement) = (is_watching, measurement.or(self.measurement));
        plan.map_or(Ok(()), |plan| self.carry_out(plan))?;
        if trace.is_some() && !is_surveying {
            self.assume_tiles()?;
        }
        trace.map_or(Ok(()), |tracing| self.start_tracing(tracing))?;
        self.clear_out()
    }

    fn start_tracing(&mut self, tracing: Tracing) -> Result<()> {
        let Tracing { share, salt, slow_nanos, is_brief, is_leisurely, wants_census } = tracing;
        let is_timed = self.balancer.config().load == LoadKind::Cpu && !is_leisurely;
        let mut sampling = Sampling::share(share, salt);
        (sampling.clock, sampling.slow_nanos) = (is_timed.then_some(clock as fn() -> u64), slow_nanos);
        (sampling.has_tiles, sampling.is_brief) = (true, is_brief);
        let mut trace = Trace::default();
        if wants_census {
            let answers = self.ask::<Vec<Traced>>(Question::Census(sampling))?;
            trace.events.extend(answers.into_iter().filter(|_| self.ranks.rank() == 0).flat_map(|(_, lps)| lps));
        }
        (self.survey, self.is_listening) = (Some((sampling, trace)), is_leisurely);
        Ok(())
    }

    fn decide(&mut self, trace: Trace) -> Result<Orders> {
        self.collect_cut()?;
        let orders = self.balancer.decide(&self.seen, trace)?;
        self.start_cut().map(|()| orders)
    }

    /// Lets unused proxies and tiles lapse if it is time to, and checks the size of tiles then or if the world has filled.
    fn clear_out(&mut self) -> Result<()> {
        // A survey's tiles must keep their names.
        if self.survey.is_some() && !self.is_listening {
            return Ok(());
        }
        let things =
            self.seen.total(|reading| (reading.size.lps + reading.size.variables + reading.size.proxies) as f64);
        // A sweep looks at everything, so a model that mostly sleeps gets one more rarely.
        let is_swept = self.seen.clock - self.swept.0 >= SWEEP && self.swept.1 >= 4.0 * things;
        if is_swept {
            self.swept = (self.seen.clock, 0.0);
            self.phase(|_| Command::Sweep)?;
        }
        let (now, then) = (self.seen.variables(), self.tiled_for);
        let has_changed = 2 * now.max(then) > 3 * now.min(then) + 64;
        if is_swept || has_changed { self.refit_tiles(!is_swept && now > then) } else { Ok(()) }
    }
}
