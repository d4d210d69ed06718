//! The steps from readings to a plan: review the thresholds, survey, choose.

use super::{
    chaos, drift,
    job::{Found, Job, Outcome},
    schedule::Schedule,
    surveying::{Depth, Surveying, Tracing},
    trial::Trials,
    triggers::{IDLE_WORKERS, Triggers, WantedChange},
};
use crate::{
    balance::{
        config::{BalanceConfig, LoadKind, PolicyKind},
        cut::Policy,
        decision::{Action, Cause, Decision},
        observe::{
            audit::{Audit, Measurement},
            observation::Observation,
            samples::Samples,
            survey::COMPLETE,
        },
        plan::Plan,
    },
    vocabulary::{ROOT, Topology, Trace},
};
use lp::{Random, Result};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A job is done on the spot if its price is under this, which is what starting a thread and coming back to it costs, or
/// under a quarter of a window. For a change that the config demands, the limit is higher.
const SLIGHT_JOB: f64 = 2e4;
const SLIGHT_DEMANDED_JOB: f64 = 5e6;

/// An undone change waits longer before a retry than a rejected one, since it has cost real time. Each back-off doubles the wait.
const BACK_OFFS_AFTER_UNDOING: u32 = 3;

/// The windows that a job may take where its outcome must not depend on a clock, or is demanded.
const JOB_WINDOWS: u64 = 4;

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

/// A job that another thread does.
struct Waiting {
    /// Until it is handed out.
    job: Option<Job>,
    /// The tree that it is for.
    tree: Topology,
    /// The clock at which it must be waited for.
    deadline: Option<u64>,
    outcome: Option<Outcome>,
}

/// The balancer's memory.
pub struct Balancer {
    config: BalanceConfig,
    policies: Vec<Arc<dyn Policy>>,
    random: Random,
    triggers: Triggers,
    surveying: Option<Surveying>,
    /// It is set aside while another survey is under way.
    background: Option<Surveying>,
    /// Whether the last search lacked LPs that seldom wake, and the clock before which they are not listened for again.
    has_missed_sleepers: bool,
    listens_from: u64,
    samples: Samples,
    audit: Option<Audit>,
    /// The traffic before the last change.
    earlier_traffic: f64,
    waiting: Option<Waiting>,
    schedule: Schedule,
    trials: Trials,
    /// Under chaos, the tree before the last plan and after it, if that can be undone.
    undoable: Option<(Topology, Topology)>,
    /// Each CLP's share of the work when a better placement was last looked for, or just after it was taken.
    shares: Option<Vec<f64>>,
    /// The load since the last survey that cut LP by LP, which is what the next may spend a twentieth of.
    credit: f64,
    drift: drift::Drift,
    surveyed: bool,
}

impl Balancer {
    /// The readings of the whole tree that it has last compared with thresholds, by their keys. Others are a CLP's or a host's.
    pub fn compared(&self, seen: &Observation) -> [(&'static str, Option<f64>); 3] {
        let [imbalance, growth] = self.triggers.compared.map(|reading| reading.filter(|_| seen.tree.size() > 1));
        [
            ("balance.migrate.imbalance_above", imbalance),
            ("balance.migrate.traffic_growth_above", growth),
            ("balance.migrate.undo_above", self.trials.slowdown()),
        ]
    }

    /// A balancer that has seen nothing.
    pub fn new(config: BalanceConfig, policies: Vec<Arc<dyn Policy>>, seed: u64) -> Self {
        let (triggers, surveying, schedule, shares, credit, surveyed) = Default::default();
        Self {
            config,
            policies,
            random: Random::new(seed),
            triggers,
            surveying,
            background: None,
            has_missed_sleepers: false,
            listens_from: 0,
            samples: Samples::default(),
            audit: None,
            earlier_traffic: 0.0,
            waiting: None,
            schedule,
            trials: Trials::default(),
            undoable: None,
            shares,
            credit,
            drift: Default::default(),
            surveyed,
        }
    }

    /// The settings in force.
    pub fn config(&self) -> &BalanceConfig {
        &self.config
    }

    /// Takes other settings, under which all that was refused is considered again.
    pub fn configure(&mut self, config: BalanceConfig) {
        (self.config, self.surveying, self.waiting, self.undoable) = (config, None, None, None);
        (self.trials, self.background) = (Trials::default(), None);
        self.schedule.forget(|_| true);
    }

    /// The job that another thread is to do now, if there is one.
    pub fn take_job(&mut self) -> Option<Job> {
        self.waiting.as_mut()?.job.take()
    }

    /// Whether it still wants the outcome of that.
    pub fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    /// Whether it must have the outcome before it decides on `seen`.
    pub fn cannot_wait(&self, seen: &Observation) -> bool {
        self.waiting.as_ref().and_then(|waiting| waiting.deadline).is_some_and(|deadline| seen.clock >= deadline)
    }

    /// Takes the outcome, to act on at the next decision.
    pub fn take_outcome(&mut self, outcome: Outcome) {
        if let Some(waiting) = &mut self.waiting {
            waiting.outcome = Some(outcome);
        }
    }

    /// Decides on new readings, and on the trace that the last orders asked for.
    pub fn decide(&mut self, seen: &Observation, trace: Trace) -> Result<Orders> {
        let (seen, mut orders) = (&seen.without_core_noise(), Orders::default());
        let is_frozen = self.config.is_frozen(seen.tick);
        self.waiting.take_if(|waiting| is_frozen || waiting.tree != seen.tree);
        let outcome = self.waiting.take_if(|waiting| waiting.outcome.is_some()).and_then(|waiting| waiting.outcome);
        let is_pressed = self.waiting.as_ref().is_some_and(|waiting| waiting.deadline.is_some());
        self.check_prediction(seen, &mut orders);
        self.background.take_if(|_| is_frozen || seen.tree.size() == 1);
        let is_free = self.waiting.is_none() && seen.clock >= self.schedule.cooldown_end(&self.config);
        if let Some(traced) = self.surveying.as_mut().or(self.background.as_mut()) {
            traced.add(trace, &seen.of_group());
        }
        match (self.surveying.take().filter(|_| !is_frozen), outcome) {
            _ if self.config.policy == PolicyKind::Chaos && !is_frozen => self.change_at_random(seen, &mut orders),
            _ if self.config.policy == PolicyKind::Chaos || is_pressed => {}
            (Some(surveying), _) if !surveying.has_enough(&self.config, &seen.of_group()) => {
                self.surveying = Some(surveying)
            }
            (Some(surveying), _) => self.search(surveying, seen, &mut orders)?,
            (_, Some(outcome)) => self.conclude(outcome, seen, &mut orders)?,
            _ => match self.background.take_if(|it| is_free && it.has_enough(&self.config, seen)) {
                Some(background) => self.finish_background_survey(background, seen, &mut orders)?,
                None => self.review(seen, &mut orders),
            },
        }
        if let Some(plan) = &orders.plan {
            self.triggers.forget(plan);
            self.drift.restart(seen);
            self.samples.follow(plan);
            self.background.iter_mut().for_each(|background| background.sample.follow(plan));
            (self.schedule.changed, self.shares, self.waiting) = (Some(seen.clock), None, None);
            self.start_audit(plan, &mut orders.decisions, seen);
        }
        orders.trace = self.surveying.as_ref().or(self.background.as_ref()).map(|it| it.tracing(&self.config));
        orders.is_watching |= self.waiting.as_ref().is_some_and(|waiting| waiting.deadline.is_some());
        Ok(orders)
    }

    /// Gives all changes of one plan the prediction for the whole, and starts to check it.
    fn start_audit(&mut self, plan: &Plan, decisions: &mut [Decision], seen: &Observation) {
        let (traffic, mut taken) = (seen.total(|reading| reading.traffic), decisions.iter_mut().filter(|it| it.taken));
        let Some(last) = taken.next_back().filter(|_| self.config.policy != PolicyKind::Chaos) else { return };
        // A merge is made with no survey, so all boundaries count alike.
        let merged = traffic * (plan.tree.size() - 1) as f64 / (seen.tree.size() - 1).max(1) as f64;
        let unsurveyed = if last.reason.contains("undo") { self.earlier_traffic } else { merged };
        let predicted = *last.predicted_traffic.get_or_insert(if plan.tree.size() > 1 { unsurveyed } else { 0.0 });
        taken.for_each(|decision| decision.predicted_traffic = Some(predicted));
        (self.audit, self.earlier_traffic) = (Some(Audit::new(predicted, seen)), traffic);
    }

    /// Traffic far above what was predicted counts as grown, which starts a new survey.
    fn check_prediction(&mut self, seen: &Observation, orders: &mut Orders) {
        orders.measurement = self.audit.as_mut().and_then(|audit| audit.look(seen));
        let ended = self.audit.take_if(|_| orders.measurement.is_some_and(|measurement| measurement.is_final));
        self.triggers.lowest_traffic =
            ended.and_then(|audit| audit.missed_prediction()).or(self.triggers.lowest_traffic);
    }

    fn change_at_random(&mut self, seen: &Observation, orders: &mut Orders) {
        let undoable = self.undoable.take().filter(|(_, after)| *after == seen.tree).map(|(before, _)| before);
        let (plan, decisions) = chaos::plan(&self.config, seen, undoable, &mut self.random);
        self.undoable = plan.is_on_trial.then(|| (plan.before.clone(), plan.tree.clone()));
        (orders.plan, orders.decisions) = (Some(plan), decisions);
    }

    /// Undoes the last change if it has made the run slower, and says whether it did.
    fn undo_if_slower(&mut self, seen: &Observation, orders: &mut Orders) -> bool {
        let may_judge = self.config.load == LoadKind::Cpu && !self.config.is_frozen(seen.tick);
        let had_veto = self.trials.veto().is_some();
        if seen.clock == 0 || self.waiting.is_some() || self.background.is_some() {
            self.trials.ignore_windows(seen, 1);
        }
        let verdict = may_judge.then(|| self.trials.look(&self.config, seen)).flatten();
        if had_veto && self.trials.veto().is_none() {
            self.schedule.forget(|key| key == IDLE_WORKERS);
        }
        let Some((mut plan, decision, cause)) = verdict else { return false };
        for _ in 0..BACK_OFFS_AFTER_UNDOING {
            self.schedule.back_off(&cause, &self.config, seen);
        }
        self.trials.begin(&mut plan, None, seen);
        (orders.plan, orders.decisions) = (Some(plan), vec![decision]);
        true
    }

    fn review(&mut self, seen: &Observation, orders: &mut Orders) {
        if self.undo_if_slower(seen, orders) {
            return;
        }
        self.credit += seen.total(|reading| reading.load) * seen.ticks as f64;
        let may_listen =
            self.has_missed_sleepers && seen.clock >= self.listens_from && !self.config.is_frozen(seen.tick);
        if may_listen && self.background.is_none() && Surveying::may_pay_to_listen(&self.config, seen) {
            self.background = Some(Surveying::background(seen));
        }
        self.triggers.look(seen);
        self.notice_shifts(seen);
        self.drift.note(seen);
        let merges = self.triggers.merges(&self.config, seen);
        let merges: Vec<Cause> = merges
            .into_iter()
            .filter(|cause| self.schedule.may_act(cause, Action::Merge, &self.config, seen, &mut orders.decisions))
            .collect();
        let mut needs = self.triggers.splits(&self.config, seen);
        let migrations = self.triggers.migration(&self.config, seen, self.surveyed);
        if !merges.is_empty() {
            let (mut plan, decisions, refused) = self.triggers.plan_merges(merges, &self.config, seen);
            refused.into_iter().for_each(|(cause, why)| {
                orders.decisions.push(self.schedule.refuse(&cause, Action::Merge, why, &self.config, seen))
            });
            if !decisions.is_empty() {
                orders.decisions.extend(decisions);
                self.trials.begin(&mut plan, None, seen);
                orders.plan = Some(plan);
                return;
            }
        }
        let mut room = self.config.bounds(seen.workers.len()).1.saturating_sub(seen.tree.size());
        needs.retain_mut(|(cause, need)| {
            let (WantedChange::Split(parts, _), true) =
                (need, self.schedule.may_act(cause, Action::Split, &self.config, seen, &mut orders.decisions))
            else {
                return false;
            };
            let why = match () {
                _ if *parts < 2 => "it has one LP, which cannot be split".into(),
                _ if room == 0 => "the tree is at balance.max_clps".into(),
                _ if let Some(why) = self.all_crowded(seen) => why,
                _ => {
                    *parts = (*parts).min(room + 1);
                    room -= *parts - 1;
                    return true;
                }
            };
            orders.decisions.push(self.schedule.refuse(cause, Action::Split, why, &self.config, seen));
            false
        });
        needs = Triggers::in_one_cut(&needs, seen).map_or(needs, |need| vec![need]);
        let growth = Triggers::growth(&self.config, seen).filter(|(cause, _)| {
            // The first window is unlike the later ones, and growth cannot be judged without a measure of the second.
            let is_early = self.config.load == LoadKind::Cpu && seen.clock == seen.windows && !self.trials.has_pace();
            orders.is_watching = is_early && cause.key == IDLE_WORKERS;
            let is_busy = self.waiting.is_some() && cause.key == IDLE_WORKERS;
            !(orders.is_watching || is_busy)
                && self.schedule.may_act(cause, Action::Split, &self.config, seen, &mut orders.decisions)
        });
        if let Some((cause, need)) = growth.filter(|(cause, _)| needs.is_empty() || cause.key != IDLE_WORKERS) {
            let veto = self.all_crowded(seen).or_else(|| self.trials.veto()).or_else(|| self.few_batches(seen));
            match veto.filter(|_| cause.key == IDLE_WORKERS) {
                Some(why) => {
                    orders.decisions.push(self.schedule.refuse(&cause, Action::Split, why, &self.config, seen))
                }
                None => needs = vec![(cause, need)],
            }
        }
        if needs.is_empty() && self.waiting.is_none() {
            let cause = migrations
                .into_iter()
                .find(|cause| self.schedule.may_act(cause, Action::Repair, &self.config, seen, &mut orders.decisions));
            needs.extend(cause.map(|cause| (cause, WantedChange::Rebalance)));
        }
        if !needs.is_empty() {
            (self.surveying, self.waiting) = (Some(Surveying::quick(needs, &self.config, seen)), None);
        }
    }

    /// Noise moves measured time but not work. When the work itself has shifted, what was refused may now pay.
    fn notice_shifts(&mut self, seen: &Observation) {
        let total = seen.total(|reading| reading.work).max(1e-9);
        let shares: Vec<f64> = seen.readings.values().map(|reading| reading.work / total).collect();
        let before = self.shares.get_or_insert_with(|| shares.clone());
        // Few events fall unevenly by chance.
        let chance = 4.0 * (shares.len() as f64 / seen.events.max(1) as f64).sqrt();
        if before.iter().zip(&shares).map(|(before, now)| (before - now).abs()).sum::<f64>() > chance.max(0.08) {
            *before = shares;
            self.schedule.forget(|key| key.contains("imbalance"));
        }
    }

    /// A cut makes more batches, and smaller ones. That lengthens the events themselves, by whose time a trial measures work.
    fn few_batches(&self, seen: &Observation) -> Option<String> {
        const FEWEST_BATCHES: u64 = 16;
        let (batches, workers) = (seen.batches.div_ceil(seen.windows.max(1)), seen.workers.len() as u64);
        // How helpers cut batches depends on timing, and only workers of one process can help each other.
        let applies = self.config.load == LoadKind::Cpu && seen.ranks() == 1;
        (applies && (1..FEWEST_BATCHES * workers).contains(&batches))
            .then(|| format!("a window has too few batches of events ({batches}) for a split to pay, and idle workers help with those"))
    }

    fn all_crowded(&self, seen: &Observation) -> Option<String> {
        let crowding: Option<Vec<_>> =
            seen.workers.iter().map(|worker| seen.crowding(worker.rank, &self.config)).collect();
        crowding?
            .first()
            .map(|(key, reading, above)| format!("the host is at {reading:.2}, over {key}, which is {above}"))
    }

    fn finish_background_survey(
        &mut self,
        mut background: Surveying,
        seen: &Observation,
        orders: &mut Orders,
    ) -> Result<()> {
        let coverage = background.coverage(seen) * background.sample.survival(seen);
        // Tracing slows the run, so the next waits four times as long as this took, and ever longer.
        self.listens_from = (seen.clock + 4 * background.sample.windows).max(2 * seen.clock);
        self.has_missed_sleepers = false;
        if coverage < COMPLETE {
            return Ok(());
        }
        background.needs.push((Cause::new(ROOT, "balance.policy", coverage, COMPLETE), WantedChange::Rebalance));
        self.search(background, seen, orders)
    }

    /// Looks for the best placement with what a survey has traced.
    fn search(&mut self, surveying: Surveying, seen: &Observation, orders: &mut Orders) -> Result<()> {
        let (whole, seen) = (seen, &*seen.of_group());
        let (may_see_all, is_mortal) =
            (surveying.may_see_all(seen), surveying.sample.expected_survival(seen) < COMPLETE);
        let is_sparse = surveying.coverage(seen) < COMPLETE && (surveying.depth == Depth::Deep || !may_see_all);
        let job = Job {
            earlier: if seen.group.is_empty() { self.samples.recall(seen) } else { Vec::new() },
            slow_nanos: surveying.slow_nanos,
            seen: Observation { drift: self.drift.expected(whole, &self.config), ..seen.clone() },
            config: self.config.clone(),
            policies: self.policies.clone(),
            deep: surveying.depth != Depth::Quick,
            may_see_all,
            has_missed_sleepers: is_sparse && !is_mortal,
            lacks_ranks: surveying.lacks_ranks(&self.config, seen),
            credit: self.credit,
            surveyed: self.surveyed,
            sample: Arc::new(surveying.sample),
            needs: surveying.needs,
        };
        self.start_job(job, whole, orders)
    }

    fn start_job(&mut self, job: Job, seen: &Observation, orders: &mut Orders) -> Result<()> {
        let in_use = seen.tree.size().min(seen.workers.len()) as f64;
        let window = seen.total(|reading| reading.load) * seen.ticks_for(1) / in_use;
        let slight = if job.is_demanded() { SLIGHT_DEMANDED_JOB } else { SLIGHT_JOB };
        let is_about_to_freeze = self.config.is_frozen(seen.tick_at(seen.clock + JOB_WINDOWS));
        if job.price() < slight.max(window / 4.0) || is_about_to_freeze {
            return self.conclude(job.run()?, seen, orders);
        }
        let has_deadline = job.is_demanded() || self.config.load == LoadKind::Work;
        let deadline = has_deadline.then(|| seen.clock + ((job.price() / window).ceil() as u64).min(JOB_WINDOWS));
        self.waiting = Some(Waiting { job: Some(job), tree: seen.tree.clone(), deadline, outcome: None });
        Ok(())
    }

    fn conclude(&mut self, Outcome(found): Outcome, seen: &Observation, orders: &mut Orders) -> Result<()> {
        let (mut plan, decisions, was_group) = match found {
            Found::Depth(job) => return self.start_job(*job, seen, orders),
            Found::Survey(needs, touches, quick) => {
                self.surveying = Some(Surveying::deep(needs, touches, Arc::unwrap_or_clone(quick), seen));
                return Ok(());
            }
            Found::Group(needs, touches) => {
                self.surveying = Some(Surveying::of_group(needs, touches, seen));
                return Ok(());
            }
            Found::Placement { plan, decisions, cut, was_deep, was_group, missed_sleepers } => {
                if was_deep {
                    (self.credit, self.surveyed) = (0.0, !was_group);
                }
                cut.into_iter().for_each(|sample| self.samples.remember(sample));
                self.has_missed_sleepers = missed_sleepers;
                (plan, decisions, was_group)
            }
        };
        let mut for_speed = None;
        for (cause, mut decision) in decisions {
            // After a repair that was taken too: if the same reason is back at once though no work has shifted, it is noise.
            let is_repair = decision.action != Action::Split && !was_group;
            if !decision.taken || is_repair || cause.key.ends_with("_clps") {
                decision.retry_at =
                    Some(self.schedule.back_off(&cause, &self.config, seen)).filter(|_| !decision.taken);
            }
            // The next group's turn is soon.
            self.schedule.forget(|key| was_group && decision.taken && key == cause.key);
            // What one group gains is too little for a clock to show.
            let is_for_speed = (cause.key == IDLE_WORKERS || cause.key.contains("migrate")) && !was_group;
            for_speed = for_speed.or((decision.taken && is_for_speed).then_some((cause, decision.cost)));
            orders.decisions.push(Decision { tick: seen.tick, ..decision });
        }
        self.triggers.lowest_traffic = None;
        if let Some(plan) = &mut plan {
            self.trials.begin(plan, for_speed, seen);
        }
        orders.plan = plan;
        Ok(())
    }
}
