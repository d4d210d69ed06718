//! The steps from readings to a plan: review the thresholds, survey, choose.

use super::{
    chaos,
    choice::{LEAST_GAIN, choose},
    config::{BalanceConfig, PolicyKind},
    cost::Pricer,
    cut::Policy,
    decision::{Action, Cause, Decision},
    drift,
    observation::Observation,
    plan::Plan,
    schedule::Schedule,
    search::{Candidate, Search},
    survey::{self, Survey},
    triggers::{IDLE_WORKERS, Need, Triggers},
};
use crate::vocabulary::Trace;
use foldhash::HashSet;
use lp::{LpId, Random, Result};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The events that a quick survey traces.
const SAMPLE: f64 = 2000.0;

/// The windows after which a quick survey makes do with what it has.
const SURVEY_WINDOWS: u64 = 6;

/// The most touches that a survey holds, which bounds its memory.
const MOST_TOUCHES: f64 = 32e6;

/// What cutting one by one costs for each touch, in units of work.
const PRICE_PER_TOUCH: f64 = 150.0;

/// What the conductor is to do next.
#[derive(Default, Serialize, Deserialize)]
pub struct Orders {
    /// Trace this share of the LPs in the next window, chosen by this salt, and come back with the trace.
    pub trace: Option<(f64, u64)>,
    /// Carry this out.
    pub plan: Option<Plan>,
    /// Why, or why not.
    pub decisions: Vec<Decision>,
}

/// A survey under way.
struct Surveying {
    needs: Vec<(Cause, Need)>,
    share: f64,
    /// The clock when it began.
    since: u64,
    /// The LPs that had been removed by then.
    deaths: u64,
    /// Whether it is for cutting LP by LP, and not just a sample.
    deep: bool,
    trace: Trace,
    lps: HashSet<LpId>,
}

/// The balancer's memory.
pub struct Balancer {
    config: BalanceConfig,
    policies: Vec<Arc<dyn Policy>>,
    random: Random,
    triggers: Triggers,
    surveying: Option<Surveying>,
    schedule: Schedule,
    /// Each CLP's share of the work when a better placement was last looked for, or just after it was taken.
    shares: Option<Vec<f64>>,
    /// The load since the last survey that cut LP by LP, which is what the next may spend a twentieth of.
    credit: f64,
    drift: drift::Drift,
    surveyed: bool,
}

impl Balancer {
    /// A balancer that has seen nothing.
    pub fn new(config: BalanceConfig, policies: Vec<Arc<dyn Policy>>, seed: u64) -> Self {
        let (triggers, surveying, schedule, shares, credit, surveyed) = Default::default();
        Self {
            config,
            policies,
            random: Random::new(seed),
            triggers,
            surveying,
            schedule,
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
        (self.config, self.surveying) = (config, None);
        self.schedule.forget(|_| true);
    }

    /// Decides on new readings, and on the trace that the last orders asked for.
    pub fn decide(&mut self, seen: &Observation, trace: Trace) -> Result<Orders> {
        let mut orders = Orders::default();
        let is_frozen = self.config.is_frozen(seen.tick);
        match self.surveying.take().filter(|_| !is_frozen) {
            _ if self.config.policy == PolicyKind::Chaos => {
                if !is_frozen {
                    let (plan, decisions) = chaos::plan(&self.config, seen, &mut self.random);
                    (orders.plan, orders.decisions) = (Some(plan), decisions);
                }
            }
            Some(surveying) => self.survey(surveying, trace, seen, &mut orders)?,
            None => self.review(seen, &mut orders),
        }
        if let Some(plan) = &orders.plan {
            self.triggers.forget(plan);
            self.drift.restart(seen);
            (self.schedule.changed, self.shares) = (Some(seen.clock), None);
        }
        orders.trace = self.surveying.as_ref().map(|surveying| (surveying.share, surveying.since));
        Ok(orders)
    }

    fn review(&mut self, seen: &Observation, orders: &mut Orders) {
        self.credit += seen.total(|reading| reading.load) * seen.ticks as f64;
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
            let (plan, decisions, refused) = self.triggers.plan_merges(merges, &self.config, seen);
            refused.into_iter().for_each(|(cause, why)| {
                orders.decisions.push(self.schedule.refuse(&cause, Action::Merge, why, &self.config, seen))
            });
            if !decisions.is_empty() {
                orders.decisions.extend(decisions);
                orders.plan = Some(plan);
                return;
            }
        }
        let mut room = self.config.bounds(seen.workers.len()).1.saturating_sub(seen.tree.size());
        needs.retain_mut(|(cause, need)| {
            let (Need::Split(parts, _), true) =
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
        let growth = Triggers::growth(&self.config, seen).filter(|(cause, _)| {
            self.schedule.may_act(cause, Action::Split, &self.config, seen, &mut orders.decisions)
        });
        if let Some((cause, need)) = growth.filter(|(cause, _)| needs.is_empty() || cause.key != IDLE_WORKERS) {
            match self.all_crowded(seen).filter(|_| cause.key == IDLE_WORKERS) {
                Some(why) => {
                    orders.decisions.push(self.schedule.refuse(&cause, Action::Split, why, &self.config, seen))
                }
                None => needs = vec![(cause, need)],
            }
        }
        if needs.is_empty() {
            let cause = migrations
                .into_iter()
                .find(|cause| self.schedule.may_act(cause, Action::Repair, &self.config, seen, &mut orders.decisions));
            needs.extend(cause.map(|cause| (cause, Need::Rebalance)));
        }
        if !needs.is_empty() {
            let events = seen.events_a_window() as f64;
            self.start_survey(needs, (SAMPLE / events).min(1.0), false, seen);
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

    fn all_crowded(&self, seen: &Observation) -> Option<String> {
        let crowding: Option<Vec<_>> =
            seen.workers.iter().map(|worker| seen.crowding(worker.rank, &self.config)).collect();
        crowding?
            .first()
            .map(|(key, reading, above)| format!("the host is at {reading:.2}, over {key}, which is {above}"))
    }

    fn start_survey(&mut self, needs: Vec<(Cause, Need)>, share: f64, deep: bool, seen: &Observation) {
        self.surveying = Some(Surveying {
            needs,
            share,
            since: seen.clock,
            deaths: seen.deaths,
            deep,
            trace: Trace::default(),
            lps: HashSet::default(),
        });
    }

    fn survey(
        &mut self,
        mut surveying: Surveying,
        trace: Trace,
        seen: &Observation,
        orders: &mut Orders,
    ) -> Result<()> {
        surveying.lps.extend(trace.events.iter().map(|event| event.lp));
        surveying.trace.append(trace);
        let Surveying { needs, share, since, deaths, deep, trace, lps } = &surveying;
        // The traced LPs that have died say nothing of where their successors belong.
        let survival = (1.0 - (seen.deaths - deaths) as f64 / seen.lps().max(1) as f64).max(0.01);
        let is_demanded =
            needs.iter().any(|(cause, need)| !matches!(need, Need::Rebalance) && cause.key != IDLE_WORKERS);
        let deep_windows = if is_demanded { SURVEY_WINDOWS } else { 8 * SURVEY_WINDOWS };
        // Where LPs wake rarely, a deep survey would hold up all else and still not see them all.
        let may_see_all = survival >= survey::COMPLETE
            && trace.events.len() as f64 * deep_windows as f64
                >= survey::COMPLETE * share * seen.lps() as f64 * (seen.clock - since) as f64;
        let is_enough = lps.len() as f64 >= 0.9 * share * seen.lps() as f64
            || trace.touches.len() as f64 >= MOST_TOUCHES
            || (!deep && trace.events.len() as f64 >= 0.7 * SAMPLE)
            || seen.clock - since >= if *deep { deep_windows } else { SURVEY_WINDOWS };
        if !is_enough {
            self.surveying = Some(surveying);
            return Ok(());
        }
        let Surveying { needs, deep, trace, .. } = surveying;
        let seen = &Observation { drift: self.drift.expected(seen, &self.config), ..seen.clone() };
        let (survey, touches) = (Survey::new(&trace, seen, survival), trace.touches.len() as f64);
        drop(trace);
        let (config, policies) = (self.config.clone(), self.policies.clone());
        let mut search =
            Search { pricer: Pricer { config: &config, seen, survey: &survey }, policies: &policies, deep };
        let mut outcome = None;
        if !deep {
            let all_touches = touches / survey.coverage.max(1e-9);
            if config.policy == PolicyKind::Auto {
                outcome = Some(choose(&search, &needs)?);
            }
            let rough = outcome.as_ref().and_then(|(best, _)| best.as_ref());
            if self.wants_depth(&search, rough, all_touches, is_demanded) {
                if !survey.is_complete() && may_see_all {
                    self.start_survey(needs, (MOST_TOUCHES / all_touches).min(1.0), true, seen);
                    return Ok(());
                }
                (search.deep, outcome) = (true, None);
            }
        }
        if search.deep {
            (self.credit, self.surveyed) = (0.0, true);
        }
        let (best, decisions) = outcome.map_or_else(|| choose(&search, &needs), Ok)?;
        for (cause, mut decision) in decisions {
            // After a repair that was taken too: if the same reason is back at once though no work has shifted, it is noise.
            if !decision.taken || decision.action != Action::Split || cause.key.ends_with("_clps") {
                decision.retry_at =
                    Some(self.schedule.back_off(&cause, &self.config, seen)).filter(|_| !decision.taken);
            }
            orders.decisions.push(decision);
        }
        self.triggers.lowest_traffic = None;
        orders.plan = best.filter(|_| orders.decisions.iter().any(|decision| decision.taken)).map(|best| best.plan);
        Ok(())
    }

    /// Whether to cut LP by LP, given the best that a sample found.
    fn wants_depth(&self, search: &Search, rough: Option<&Candidate>, touches: f64, is_demanded: bool) -> bool {
        let Pricer { config, seen, survey } = search.pricer;
        if config.policy != PolicyKind::Auto {
            return matches!(config.policy, PolicyKind::Spheres | PolicyKind::Custom);
        }
        let (traffic, total) = rough.map_or((0.0, 0.0), |rough| (rough.cost.traffic, rough.cost.total()));
        let placed = survey.lps.iter().filter(|lp| !lp.place[0].is_nan()).count();
        let is_spatial = placed * 2 > survey.len();
        let price = PRICE_PER_TOUCH * touches;
        let pays = 0.7 * traffic * seen.horizon(config).max(seen.tick as f64) > price;
        let is_affordable = 20.0 * price < self.credit;
        match is_spatial {
            _ if !self.policies.is_empty() => is_demanded || !self.surveyed || pays || is_affordable,
            true => traffic > 0.25 * total && (pays || is_affordable),
            // A cut that the config demands is made as well as can be.
            false => {
                is_demanded || config.min_clps.is_some() || pays || (is_affordable && traffic > LEAST_GAIN * total)
            }
        }
    }
}
