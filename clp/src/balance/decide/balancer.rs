//! The control loop: compare what came with what was predicted, review the thresholds, search, and act.

use super::{
    chaos,
    handover::Handover,
    job::{Finding, Job, Outcome},
    review::Review,
    scaling::Scaling,
    schedule::Schedule,
    searcher::{Progress, Searcher},
    shortfall::Shortfall,
    surveying::Tracing,
    triggers::{Triggers, WantedChange},
};
use crate::{
    balance::{
        config::{BalanceConfig, LoadKind, PolicyKind},
        cut::Policy,
        decision::{Action, Decision, Reason},
        observe::{
            audit::{Audit, Measurement},
            observation::{NANOS_PER_WORK, Observation, Reading},
        },
        plan::Plan,
    },
    vocabulary::Trace,
};
use lp::{Random, Result};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The work has shifted once the CLPs' shares of it have changed by this much in all.
const SHIFT: f64 = 0.08;

/// What the conductor is to do next.
#[derive(Default, Serialize, Deserialize)]
pub struct Orders {
    /// Trace this, and come back with the trace.
    pub trace: Option<Tracing>,
    /// What has come of the last change.
    pub measurement: Option<Measurement>,
    /// Carry this out.
    pub plan: Option<Plan>,
    /// Why, or why not.
    pub decisions: Vec<Decision>,
    /// Come back after one window.
    pub is_watching: bool,
}

/// The balancer's memory.
pub struct Balancer {
    config: BalanceConfig,
    random: Random,
    triggers: Triggers,
    schedule: Schedule,
    searcher: Searcher,
    handover: Handover,
    scaling: Scaling,
    shortfall: Shortfall,
    audit: Option<Audit>,
    /// The seconds of a tick that it predicted for the last change.
    predicted_seconds: Option<f64>,
    /// Each CLP's share of the work when that last shifted, or just after the last change.
    shares: Option<Vec<f64>>,
}

impl Balancer {
    /// A balancer that has seen nothing.
    pub fn new(config: BalanceConfig, policies: Vec<Arc<dyn Policy>>, seed: u64) -> Self {
        Self {
            config,
            random: Random::new(seed),
            triggers: Triggers::default(),
            schedule: Schedule::default(),
            searcher: Searcher::new(policies),
            handover: Handover::default(),
            scaling: Scaling::default(),
            shortfall: Shortfall::default(),
            audit: None,
            predicted_seconds: None,
            shares: None,
        }
    }

    /// The settings in force.
    pub fn config(&self) -> &BalanceConfig {
        &self.config
    }

    /// Takes other settings, under which all that was refused is considered again.
    pub fn configure(&mut self, config: BalanceConfig) {
        self.config = config;
        self.scaling = Scaling::default();
        self.shortfall = Shortfall::default();
        self.searcher.give_up();
        self.schedule.forget(|_| true);
    }

    /// The readings of the whole tree that it has last compared with thresholds, by their keys. Others are a CLP's or a host's.
    pub fn compared(&self, seen: &Observation) -> [(&'static str, Option<f64>); 3] {
        let [imbalance, growth] = self.triggers.compared.map(|reading| reading.filter(|_| seen.tree.size() > 1));
        let readings = [
            (Reason::Imbalance, imbalance),
            (Reason::TrafficGrowth, growth),
            (Reason::Slowdown, self.scaling.slowdown),
        ];
        readings.map(|(reason, reading)| (reason.key(), reading))
    }

    /// The seconds of a tick that it predicted for its last change, if it could.
    pub fn predicted_seconds(&self) -> Option<f64> {
        self.predicted_seconds
    }

    /// Notes a plan that is being carried out, whether it is the balancer's own or not.
    pub fn follow(&mut self, plan: &Plan) {
        self.handover.follow(plan);
    }

    /// The job that another thread is to do now, if there is one.
    pub fn take_job(&mut self) -> Option<Job> {
        self.searcher.take_job()
    }

    /// Whether it still wants the outcome of that.
    pub fn is_waiting(&self) -> bool {
        self.searcher.is_waiting()
    }

    /// Whether it must have the outcome before it decides on `seen`.
    pub fn cannot_wait(&self, seen: &Observation) -> bool {
        self.searcher.deadline().is_some_and(|deadline| seen.clock >= deadline)
    }

    /// Takes the outcome, to act on at the next decision.
    pub fn take_outcome(&mut self, outcome: Outcome) {
        self.searcher.take_outcome(outcome);
    }

    /// Decides on new readings, and on the trace that the last orders asked for.
    pub fn decide(&mut self, seen: &Observation, trace: Trace) -> Result<Orders> {
        let mut seen = seen.on_equal_hosts();
        let mut orders = Orders { measurement: self.check_prediction(&seen), ..Orders::default() };
        let retreat = self.check_scaling(&mut seen);
        let seen = &seen;
        self.handover.look(seen);
        let is_frozen = self.config.is_frozen(seen.tick);
        if is_frozen {
            self.searcher.give_up();
        }
        if self.config.policy == PolicyKind::Chaos {
            if !is_frozen {
                orders.plan = Some(chaos::plan(&self.config, seen, &mut self.random, &mut orders.decisions));
            }
        } else if let Some((plan, decision)) = retreat {
            self.triggers.lowest_traffic = None;
            orders.plan = Some(plan);
            orders.decisions.push(decision);
        } else {
            let may_change = seen.clock >= self.schedule.cooldown_end(&self.config);
            match self.searcher.advance(trace, may_change, &self.config, seen)? {
                Progress::Free => self.review(seen, &mut orders),
                Progress::Busy => {}
                Progress::Done(finding) => self.accept(*finding, seen, &mut orders),
            }
        }
        if let Some(plan) = &orders.plan {
            self.begin_change(plan, &mut orders.decisions, seen);
        }
        orders.trace = self.searcher.tracing(&self.config);
        orders.is_watching |= self.searcher.deadline().is_some();
        Ok(orders)
    }

    /// Measures what the last change has brought. Traffic far above what was predicted counts as grown, which starts a new
    /// survey.
    fn check_prediction(&mut self, seen: &Observation) -> Option<Measurement> {
        let mut measurement = self.audit.as_mut()?.look(seen)?;
        // With counted work, all that is recorded of a decision must repeat.
        measurement.seconds = measurement.seconds.filter(|_| self.config.load == LoadKind::Cpu);
        measurement.seconds.inspect(|&seconds| self.shortfall.measure(seconds));
        if let Some(traffic) = self.audit.take_if(|_| measurement.is_final).and_then(|audit| audit.missed_prediction())
        {
            self.triggers.lowest_traffic = Some(traffic);
        }
        Some(measurement)
    }

    /// Measures the pace of the run, and returns the change to fewer workers if one is due. Takes the MPI ranks that have
    /// been given up out of `seen`, so that no search offers them anything.
    fn check_scaling(&mut self, seen: &mut Observation) -> Option<(Plan, Decision)> {
        if self.config.load == LoadKind::Work || self.config.policy == PolicyKind::Chaos {
            return None;
        }
        let vetoes = self.scaling.vetoes();
        let retreat = self.scaling.look(&self.config, seen, self.searcher.is_active());
        if self.scaling.vetoes() < vetoes {
            self.schedule.forget(|reason| reason == Reason::IdleWorkers);
        }
        seen.usual_seconds = self.scaling.seconds_a_tick();
        seen.shortfall = self.shortfall.share();
        let given_up = self.scaling.ranks_given_up();
        seen.workers.retain(|worker| !given_up.contains(&worker.rank));
        retreat
    }

    /// Merges what is due to, or else starts a search for the most pressing change.
    fn review(&mut self, seen: &Observation, orders: &mut Orders) {
        self.searcher.note_usual_look(&self.config, seen);
        self.notice_shifts(seen);
        let Self { config, triggers, schedule, searcher, .. } = self;
        triggers.look(seen);
        let splits = triggers.splits(config, seen);
        let mut migrations = triggers.migration(config, seen, searcher.has_cut_by_lp);
        // The first windows after a change still refresh the proxies from before it.
        let is_settled = schedule.changed.is_none_or(|changed| seen.clock - seen.windows > changed);
        migrations.retain(|cause| is_settled || cause.reason != Reason::TrafficGrowth);
        let mut review = Review { config, seen, triggers, schedule, decisions: &mut orders.decisions };
        orders.plan = review.merges();
        if orders.plan.is_some() {
            triggers.lowest_traffic = None;
            return;
        }
        let mut needs = review.splits(splits);
        if let Some((cause, growth)) = Triggers::growth(config, seen) {
            let is_for_speed = cause.reason == Reason::IdleWorkers;
            // The first window is unlike the later ones, and growth cannot be judged without a measure of the second.
            orders.is_watching = is_for_speed && config.load == LoadKind::Cpu && seen.clock == seen.windows;
            let must_wait = orders.is_watching || (is_for_speed && searcher.is_waiting());
            if !must_wait
                && review.may_act(&cause, Action::Split)
                && (!is_for_speed || (needs.is_empty() && review.may_use_idle_workers(&cause, self.scaling.veto())))
            {
                needs = vec![(cause, growth)];
            }
        }
        if needs.is_empty() && !searcher.is_waiting() {
            let is_free = seen.clock >= review.schedule.cooldown_end(config) && !config.is_frozen(seen.tick);
            let handover = migrations.iter().find_map(|cause| self.handover.plan(cause, config, seen));
            if let Some((plan, decision)) = handover.filter(|_| is_free) {
                orders.plan = Some(plan);
                return orders.decisions.push(decision);
            }
            let cause = migrations.into_iter().find(|cause| review.may_act(cause, Action::Repair));
            needs.extend(cause.map(|cause| (cause, WantedChange::Rebalance)));
        }
        if !needs.is_empty() {
            searcher.start(needs, config, seen);
        }
    }

    /// Noise moves measured time but not work. When the work itself has shifted, or a host has slowed down or recovered,
    /// what was refused may now pay.
    fn notice_shifts(&mut self, seen: &Observation) {
        let effort = |(&clp, reading): (_, &Reading)| reading.work / seen.speed(seen.tree.worker(clp).rank);
        let total = seen.readings.iter().map(effort).sum::<f64>().max(1e-9);
        let shares: Vec<f64> = seen.readings.iter().map(|reading| effort(reading) / total).collect();
        let before = self.shares.get_or_insert_with(|| shares.clone());
        // Few events fall unevenly by chance.
        let chance = 4.0 * (shares.len() as f64 / seen.events.max(1) as f64).sqrt();
        if before.iter().zip(&shares).map(|(before, now)| (before - now).abs()).sum::<f64>() > chance.max(SHIFT) {
            *before = shares;
            self.schedule.forget(|reason| reason == Reason::Imbalance);
            self.shortfall = Shortfall::default();
        }
    }

    /// Orders what a search has found, and sets when its reasons may start another.
    fn accept(
        &mut self,
        Finding { plan, decisions, price, was_group, .. }: Finding,
        seen: &Observation,
        orders: &mut Orders,
    ) {
        if let Some(seconds) = seen.usual_seconds {
            let taken = decisions.iter().filter(|(_, decision)| decision.taken);
            let gain: f64 = taken.map(|(_, it)| it.gain * seen.horizon(&self.config) - it.cost).sum();
            let window = seconds * 1e9 / NANOS_PER_WORK * seen.ticks_for(1);
            self.schedule.charge(price / window, gain.max(0.0) / window, seen);
        }
        for (cause, mut decision) in decisions {
            // After a repair that was taken too: if the same reason is back at once though no work has shifted, it is noise.
            let is_repair = decision.action != Action::Split && !was_group;
            if !decision.taken || is_repair || cause.reason.is_bound() {
                let retry_at = self.schedule.back_off(&cause, &self.config, seen);
                decision.retry_at = (!decision.taken).then_some(retry_at);
            }
            // The next group's turn is soon.
            self.schedule.forget(|reason| was_group && decision.taken && reason == cause.reason);
            if cause.reason == Reason::Imbalance {
                self.shortfall.note(&decision);
                self.scaling.has_rebalanced = true;
            }
            orders.decisions.push(Decision { tick: seen.tick, ..decision });
        }
        self.triggers.lowest_traffic = None;
        orders.plan = plan;
    }

    /// Starts anew what a change outdates, gives all its `decisions` the prediction for the whole, and starts to check that.
    fn begin_change(&mut self, plan: &Plan, decisions: &mut [Decision], seen: &Observation) {
        self.triggers.forget(plan);
        self.searcher.follow(plan);
        self.schedule.changed = Some(seen.clock);
        self.shares = None;

        let mut taken = decisions.iter_mut().filter(|decision| decision.taken);
        let Some(last) = taken.next_back().filter(|_| self.config.policy != PolicyKind::Chaos) else { return };
        // A merge is made with no survey, so all boundaries count alike.
        let boundaries_left = (plan.tree.size() - 1) as f64 / (seen.tree.size() - 1).max(1) as f64;
        let predicted = *last.predicted_traffic.get_or_insert(seen.total(|reading| reading.traffic) * boundaries_left);
        self.predicted_seconds = last.predicted_seconds;
        taken.for_each(|decision| decision.predicted_traffic = Some(predicted));
        self.audit = Some(Audit::new(predicted, seen));
    }
}
