//! Between windows: having the balancer decide, and following its orders.

use super::{parts::readings::Totals, state::Conductor};
use crate::{
    balance::{BalanceConfig, Decision, LoadKind, Measurement, Observation, Orders, Plan, PolicyKind, Tracing},
    clock,
    vocabulary::{ClpId, Command, Departures, Question, Sampling, Size, Tally, Trace, Traced},
};
use lp::{Result, Tick};
use std::{cmp::Reverse, collections::BTreeMap, sync::Arc};

/// A lone CLP whose windows have less load than this, 0.1 ms, is looked at so many times more rarely.
const SLIGHT_LOAD: f64 = 1e4;
const RARELY: u64 = 16;
/// A step with more slots than this is mostly turns, which are all alike.
const MOST_PHASES: u64 = 16;

impl Conductor {
    /// The readings as of the last look, which is every few windows.
    pub fn seen(&self) -> &Observation {
        self.readings.seen()
    }

    /// The readings of the whole tree that the balancer has last compared with thresholds, by their keys.
    pub fn compared(&self) -> [(&'static str, Option<f64>); 3] {
        self.decider.balancer().compared(self.seen())
    }

    /// The seconds of a tick that the balancer predicted for its last change. Only the first MPI rank knows.
    pub fn predicted_seconds(&self) -> Option<f64> {
        self.decider.balancer().predicted_seconds()
    }

    /// Says at which tick the run is to end, so that no move is made that could not pay by then.
    pub fn expect_end(&mut self, tick: Option<Tick>) {
        self.readings.last_tick = tick;
    }

    /// The totals as of the last look.
    pub fn totals(&self) -> &Totals {
        self.readings.totals()
    }

    /// What this process's CLPs have done up to now.
    pub fn done(&self) -> &Tally {
        self.accounts.done()
    }

    /// The decisions since the last call.
    pub fn take_decisions(&mut self) -> Vec<Decision> {
        self.decider.take_decisions()
    }

    /// What has come of the last change, if there is news since the last call.
    pub fn take_measurement(&mut self) -> Option<Measurement> {
        self.decider.take_measurement()
    }

    /// The balancer's settings.
    pub fn balance_config(&self) -> &BalanceConfig {
        self.decider.config()
    }

    /// Gives the balancer other settings, which have been checked and hold from the next window.
    pub fn set_balance_config(&mut self, config: BalanceConfig) {
        self.decider.configure(config);
        self.tracer.end_survey();
    }

    /// Brings the totals and the sizes of the CLPs up to date, without starting a new interval of readings.
    pub fn count(&mut self) -> Result<()> {
        self.readings.count(&self.tree, &mut self.accounts, &mut self.ranks)
    }

    /// Takes the readings of the interval that ends now.
    pub(super) fn observe(&mut self) -> Result<()> {
        let is_host = self.attachments.hosting().get(self.ranks.rank() as usize) == Some(&true);
        self.readings.observe(
            self.tick,
            self.decider.config(),
            (&mut self.phases, is_host),
            &mut self.accounts,
            &mut self.ranks,
        )?;
        let seen = self.readings.seen();
        let sums = self.readings.sums();
        self.upkeep.add_effort(sums.effort * seen.ticks as f64);
        if seen.windows > 0 {
            let busy_workers = self.tree.size().min(seen.workers.len());
            self.limits.width.fit(sums.load / busy_workers as f64, self.prototype.schema().lookahead);
        }
        Ok(())
    }

    /// How many more windows with events it takes until the balancer looks, 1 at least.
    pub(super) fn windows_to_next_look(&self) -> u64 {
        self.windows_between_looks().saturating_sub(self.readings.interval().windows).max(1)
    }

    fn windows_between_looks(&self) -> u64 {
        let config = self.decider.config();
        let seen = self.seen();
        let load = self.readings.sums().load * seen.ticks as f64 / seen.windows as f64;
        let is_at_rest = self.tree.size() == 1 && !config.makes_demands();
        match config.policy {
            _ if self.decider.is_watching() => 1,
            PolicyKind::Chaos => 1,
            _ if is_at_rest && load < SLIGHT_LOAD.min(config.cost.barrier_or_usual()) => {
                config.every.saturating_mul(RARELY)
            }
            _ => config.every,
        }
    }

    /// Whether a look that is due after so many windows would cover whole steps of the model. One phase may have all of a
    /// step's work and another all of its traffic, so a part of a step misleads.
    fn has_whole_steps(&self, due_after: u64) -> bool {
        let config = self.decider.config();
        let slots = self.schema().steps.length();
        let step = slots.saturating_mul(self.schema().lookahead);
        let is_about_to_freeze = !config.is_frozen(self.tick) && config.is_frozen(self.tick.saturating_add(step));
        !(2..=MOST_PHASES).contains(&slots)
            || (self.tick - self.readings.interval().first_tick).is_multiple_of(step)
            // LPs with times of their own need not come round with the steps.
            || self.readings.interval().windows - due_after >= slots
            || is_about_to_freeze
    }

    /// Has the balancer look if that is due, and follows its orders.
    pub(super) fn balance(&mut self) -> Result<()> {
        self.take_late_places()?;
        if self.upkeep.take_trim(self.seen().clock + self.readings.interval().windows) {
            self.phase(|_| Command::Trim)?;
        }
        if !self.is_look_due() {
            return Ok(());
        }
        let was_surveying = self.tracer.has_urgent_survey();
        // Tracing slows a window, so a survey is weighed by the readings that led to it, if there are any.
        let earlier = (was_surveying && self.seen().windows > 1).then(|| self.seen().clone());
        self.observe()?;
        self.limits.overlap.look(self.readings.seen(), was_surveying);
        if let Some(earlier) = earlier {
            self.readings.seen_mut().weigh_like(&earlier);
        }
        let mut trace = Trace::default();
        if let Some(own) = self.tracer.end_survey() {
            self.ranks.gather(0, own)?.into_iter().for_each(|part| trace.append(part));
        }
        let mut orders = (self.ranks.rank() == 0).then(|| self.decider.decide(self.readings.seen(), trace));
        self.phases.forget_cut();
        let plan = orders.as_mut().and_then(|orders| orders.as_mut().ok()?.plan.as_mut());
        let departures = plan.map(|plan| std::mem::take(&mut plan.departures)).unwrap_or_default();
        let mut orders: Orders = self.ranks.reduce(orders, |_, _| {})?.transpose()?.unwrap_or_default();
        self.decider.note(&mut orders);
        if let Some(mut plan) = orders.plan {
            self.hand_out(&mut plan, departures)?;
            self.carry_out(plan)?;
        }
        if orders.trace.is_some() && !was_surveying {
            self.assume_tiles()?;
        }
        if orders.trace.is_none_or(|tracing| tracing.around.is_none()) {
            self.readings.seen_mut().group.clear();
        }
        if let Some(tracing) = orders.trace {
            self.start_tracing(tracing)?;
        }
        self.clear_out()
    }

    fn is_look_due(&self) -> bool {
        let config = self.decider.config();
        let is_chaos = config.policy == PolicyKind::Chaos && !config.is_frozen(self.tick);
        if is_chaos || !self.decider.has_looked() {
            return true;
        }
        let has_cut =
            if self.ranks.count() == 1 { self.decider.is_cut_ready() } else { self.phases.has_heard_of_cut() };
        let needed = if has_cut || self.tracer.has_urgent_survey() { 1 } else { self.windows_between_looks() };
        self.readings.interval().windows >= needed && self.has_whole_steps(needed)
    }

    /// Gives each MPI rank's `plan` the `departures` of its own CLPs, all of which the first rank has.
    fn hand_out(&mut self, plan: &mut Plan, departures: BTreeMap<ClpId, Arc<Departures>>) -> Result<()> {
        self.call_in(&plan.tree)?;
        let mut by_rank = BTreeMap::<u32, Vec<(ClpId, Arc<Departures>)>>::new();
        for (clp, departures) in departures {
            let tree = if self.tree.contains(clp) { &*self.tree } else { &plan.tree };
            by_rank.entry(tree.worker(clp).rank).or_default().push((clp, departures));
        }
        let (own, ()) = self.ranks.meet(Vec::from_iter(by_rank), (), |(), ()| ())?;
        plan.departures.extend(own.into_iter().flat_map(|(_, departures)| departures));
        Ok(())
    }

    fn start_tracing(&mut self, tracing: Tracing) -> Result<()> {
        let Tracing { mut share, salt, slow_nanos, is_brief, is_leisurely, wants_census, around } = tracing;
        if let Some(centre) = around {
            if self.seen().group.first() != Some(&centre) {
                let partners = self.partners_of(centre)?;
                self.readings.seen_mut().form_group(centre, partners);
            }
            // The others trace next to nothing, and not nothing, so that all take the same steps.
            share = if self.seen().group.contains(&self.ranks.rank()) { share } else { f64::MIN_POSITIVE };
        }
        let is_timed = self.decider.config().load == LoadKind::Cpu && !is_leisurely && self.phases.has_real_clock();
        let mut sampling = Sampling::share(share, salt);
        sampling.clock = is_timed.then_some(clock::now as fn() -> u64);
        sampling.slow_nanos = slow_nanos;
        sampling.has_tiles = true;
        sampling.is_brief = is_brief;
        let mut trace = Trace::default();
        if wants_census {
            trace.events = self.ask_own::<Vec<Traced>>(Question::Census(sampling))?.concat();
        }
        self.tracer.start_survey(sampling, trace, is_leisurely);
        Ok(())
    }

    /// The MPI ranks whose CLPs those of `rank` have refreshed most since the tree last changed, the first first.
    fn partners_of(&mut self, rank: u32) -> Result<Vec<u32>> {
        let mut refreshes = BTreeMap::<u32, u64>::new();
        for (readers, count) in self.ask_own::<Vec<(Vec<ClpId>, u64)>>(Question::Connections)?.into_iter().flatten() {
            readers.iter().for_each(|&clp| *refreshes.entry(self.tree.worker(clp).rank).or_default() += count);
        }
        let mut partners: Vec<u32> = refreshes.keys().copied().filter(|&other| other != rank).collect();
        partners.sort_by_key(|other| Reverse(refreshes[other]));
        Ok(self.ranks.first((self.ranks.rank() == rank).then_some(partners))?.unwrap_or_default())
    }

    /// Lets unused proxies and tiles lapse if it is time to, and checks the size of tiles then or if the world has filled.
    fn clear_out(&mut self) -> Result<()> {
        // A survey's tiles must keep their names.
        if self.tracer.has_urgent_survey() {
            return Ok(());
        }
        let Size { lps, variables, proxies, .. } = self.readings.sums().size;
        if self.upkeep.take_sweep(self.seen().clock, lps + variables + proxies) {
            self.phase(|_| Command::Sweep)?;
            self.refit_tiles(false)
        } else if self.tiles.are_in_doubt(variables) {
            self.refit_tiles(self.tiles.were_for_fewer(variables))
        } else {
            Ok(())
        }
    }
}
