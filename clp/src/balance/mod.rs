//! Deciding when and how the tree changes: a pure function of what was observed before, the config and the seed.
//!
//! Cheap readings are looked at every few ticks. Only when they cross a threshold are spheres traced, cuts proposed and
//! priced; a search that finds nothing is repeated ever more rarely.

mod chaos;
mod config;
mod cost;
mod cut;
mod decision;
mod drift;
mod layout;
mod observation;
mod plan;
mod search;
mod survey;
#[cfg(test)]
mod tests;
mod triggers;

pub use config::{
    BalanceConfig, CostConfig, Flaw, HostConfig, LoadKind, MergeConfig, MigrateConfig, PolicyKind, SplitConfig, check,
    thresholds,
};
pub use cut::{Cells, Policy};
pub use decision::{Action, Decision, REASONS};
pub use observation::{Observation, Reading};
pub use plan::{Exodus, Plan};
pub use survey::Survey;

use crate::{topology::ClpId, trace::Trace};
use cost::Pricer;
use decision::Cause;
use foldhash::HashSet;
use lp::{LpId, Random, Result, Tick};
use search::{Candidate, Search, Weight};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::Arc};
use triggers::{IDLE_WORKERS, Need, Triggers};

/// The events that a quick survey traces.
const SAMPLE: f64 = 2000.0;

/// The ticks after which a quick survey makes do with what it has.
const SURVEY_TICKS: Tick = 6;

/// The most touches that a survey holds, which bounds its memory.
const MOST_TOUCHES: f64 = 32e6;

/// What cutting one by one costs for each touch, in units of work.
const PRICE_PER_TOUCH: f64 = 150.0;

/// A gain under this share of a tick's cost is within the error of its prediction.
const LEAST_GAIN: f64 = 0.02;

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

/// The best placement that a search found, and its decision on each cause.
type Found = (Option<Candidate>, Vec<(Cause, Decision)>);

/// A survey under way.
struct Surveying {
    needs: Vec<(Cause, Need)>,
    share: f64,
    since: Tick,
    /// The LPs that had been removed by then.
    deaths: u64,
    /// Whether it is for cutting LP by LP, and not just a sample.
    deep: bool,
    trace: Trace,
    lps: HashSet<LpId>,
}

/// When a reason may be acted on again, and how long the wait after that is.
#[derive(Clone, Copy)]
struct Backoff {
    until: Tick,
    wait: Tick,
}

/// The balancer's memory.
pub struct Balancer {
    config: BalanceConfig,
    policies: Vec<Arc<dyn Policy>>,
    random: Random,
    triggers: Triggers,
    surveying: Option<Surveying>,
    backoffs: BTreeMap<(ClpId, String), Backoff>,
    /// The tick of the last change.
    changed: Option<Tick>,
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
        let (triggers, surveying, backoffs, changed, shares, credit, surveyed) = Default::default();
        Self {
            config,
            policies,
            random: Random::new(seed),
            triggers,
            surveying,
            backoffs,
            changed,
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
        self.backoffs.clear();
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
            (self.changed, self.shares) = (Some(seen.tick), None);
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
        let merges: Vec<Cause> =
            merges.into_iter().filter(|cause| self.may_act(cause, Action::Merge, seen, orders)).collect();
        let mut needs = self.triggers.splits(&self.config, seen);
        let migrations = self.triggers.migration(&self.config, seen, self.surveyed);
        if !merges.is_empty() {
            let (plan, decisions, refused) = self.triggers.plan_merges(merges, &self.config, seen);
            refused
                .into_iter()
                .for_each(|(cause, why)| orders.decisions.push(self.refuse(&cause, Action::Merge, why, seen)));
            if !decisions.is_empty() {
                orders.decisions.extend(decisions);
                orders.plan = Some(plan);
                return;
            }
        }
        let mut room = self.config.bounds(seen.workers.len()).1.saturating_sub(seen.tree.size());
        needs.retain_mut(|(cause, need)| {
            let (Need::Split(parts, _), true) = (need, self.may_act(cause, Action::Split, seen, orders)) else {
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
            orders.decisions.push(self.refuse(cause, Action::Split, why, seen));
            false
        });
        let growth =
            Triggers::growth(&self.config, seen).filter(|(cause, _)| self.may_act(cause, Action::Split, seen, orders));
        if let Some((cause, need)) = growth.filter(|(cause, _)| needs.is_empty() || cause.key != IDLE_WORKERS) {
            match self.all_crowded(seen).filter(|_| cause.key == IDLE_WORKERS) {
                Some(why) => orders.decisions.push(self.refuse(&cause, Action::Split, why, seen)),
                None => needs = vec![(cause, need)],
            }
        }
        if needs.is_empty() {
            let cause = migrations.into_iter().find(|cause| self.may_act(cause, Action::Repair, seen, orders));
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
            self.backoffs.retain(|(_, key), _| !key.contains("imbalance"));
        }
    }

    fn all_crowded(&self, seen: &Observation) -> Option<String> {
        let crowding: Option<Vec<_>> =
            seen.workers.iter().map(|worker| seen.crowding(worker.rank, &self.config)).collect();
        crowding?
            .first()
            .map(|(key, reading, above)| format!("the host is at {reading:.2}, over {key}, which is {above}"))
    }

    fn backoff_key(cause: &Cause) -> (ClpId, String) {
        // Imbalance and traffic belong to the whole tree, whichever CLP shows most of them.
        (if cause.key.contains("split") || cause.key.contains("merge") { cause.clp } else { 0 }, cause.key.clone())
    }

    /// Whether `cause` may be acted on now. If not, that is recorded, once for each wait.
    fn may_act(&mut self, cause: &Cause, action: Action, seen: &Observation, orders: &mut Orders) -> bool {
        let backoff =
            self.backoffs.entry(Self::backoff_key(cause)).or_insert(Backoff { until: 0, wait: self.config.every });
        if seen.tick < backoff.until {
            return false;
        }
        let is_urgent = cause.key == IDLE_WORKERS || cause.key.ends_with("_clps");
        let cooled = self.changed.map_or(0, |tick| tick.saturating_add(self.config.cooldown));
        let (why, retry_at) = match () {
            _ if self.config.is_frozen(seen.tick) => ("the tree is frozen by balance.freeze_after", None),
            _ if seen.tick < cooled && !is_urgent => ("the last change is within balance.cooldown", Some(cooled)),
            _ => return true,
        };
        backoff.until = retry_at.unwrap_or(Tick::MAX);
        orders.decisions.push(cause.refused(seen.tick, action, why, retry_at));
        false
    }

    /// Lets `cause` rest, twice as long as the last time, and returns until when.
    fn back_off(&mut self, cause: &Cause, seen: &Observation) -> Tick {
        let backoff =
            self.backoffs.entry(Self::backoff_key(cause)).or_insert(Backoff { until: 0, wait: self.config.every });
        // What the user asked for is tried again soon, to be obeyed in time; a cause that has long rested starts anew.
        let is_demand = cause.key.contains("merge") || cause.key.contains("split") || cause.key.ends_with("_clps");
        let longest = self.config.every.saturating_mul(if is_demand { 8 } else { 256 });
        let has_rested =
            seen.tick.saturating_sub(backoff.until) > backoff.wait.saturating_mul(4).max(self.config.horizon / 4);
        backoff.wait = if has_rested { self.config.every } else { backoff.wait }.saturating_mul(2).min(longest);
        backoff.until = seen.tick.saturating_add(backoff.wait);
        backoff.until
    }

    fn refuse(&mut self, cause: &Cause, action: Action, why: impl Into<String>, seen: &Observation) -> Decision {
        cause.refused(seen.tick, action, why, Some(self.back_off(cause, seen)))
    }

    fn start_survey(&mut self, needs: Vec<(Cause, Need)>, share: f64, deep: bool, seen: &Observation) {
        self.surveying = Some(Surveying {
            needs,
            share,
            since: seen.tick,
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
        let deep_ticks = if is_demanded { SURVEY_TICKS } else { 8 * SURVEY_TICKS };
        // Where LPs wake rarely, a deep survey would hold up all else and still not see them all.
        let may_see_all = survival >= survey::COMPLETE
            && trace.events.len() as f64 * deep_ticks as f64
                >= survey::COMPLETE * share * seen.lps() as f64 * (seen.tick - since) as f64;
        let is_enough = lps.len() as f64 >= 0.9 * share * seen.lps() as f64
            || trace.touches.len() as f64 >= MOST_TOUCHES
            || (!deep && trace.events.len() as f64 >= 0.7 * SAMPLE)
            || seen.tick - since >= if *deep { deep_ticks } else { SURVEY_TICKS };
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
                outcome = Some(Self::search(&search, &needs)?);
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
        let (best, decisions) = outcome.map_or_else(|| Self::search(&search, &needs), Ok)?;
        for (cause, mut decision) in decisions {
            // After a repair that was taken too: if the same reason is back at once though no work has shifted, it is noise.
            if !decision.taken || decision.action != Action::Split || cause.key.ends_with("_clps") {
                decision.retry_at = Some(self.back_off(&cause, seen)).filter(|_| !decision.taken);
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
        let pays = 0.7 * traffic * config.horizon.max(seen.tick) as f64 > price;
        let is_affordable = 20.0 * price < self.credit;
        match is_spatial {
            _ if !self.policies.is_empty() => is_demanded || !self.surveyed || pays || is_affordable,
            true => traffic > 0.25 * total && (pays || is_affordable),
            // A cut that the config demands is made as well as can be, and so is a small one.
            false => {
                is_demanded
                    || config.min_clps.is_some()
                    || touches < 1e6
                    || pays
                    || (is_affordable && traffic > LEAST_GAIN * total)
            }
        }
    }

    /// The best placement for `needs`, and the decision on each.
    fn search(search: &Search, needs: &[(Cause, Need)]) -> Result<Found> {
        let Pricer { config, seen, survey } = search.pricer;
        let (mut current, mut best, mut decisions) = (search.present(), None, Vec::new());
        for (cause, need) in needs {
            if decisions.last().is_some_and(|(_, decision): &(_, Decision)| decision.taken) {
                current = best.take().unwrap_or(current);
            }
            let inside = survey.lps.iter().filter(|lp| !matches!(need, Need::Split(..)) || lp.home == cause.clp);
            let heaviest = inside.clone().max_by(|a, b| a.load.total_cmp(&b.load));
            let total: f64 = inside.map(|lp| lp.load).sum();
            let dominant = heaviest.filter(|lp| lp.load > 0.8 * total && lp.count < 1.5).map(|lp| {
                format!("LP {} carries {:.0}% of the load, and cannot be split", lp.id, 100.0 * lp.load / total)
            });
            let (action, candidate) = match *need {
                Need::Split(_, Weight::Load | Weight::Work) if dominant.is_some() => (Action::Split, None),
                Need::Split(parts, weight) => (Action::Split, search.recut(&current, vec![cause.clp], parts, weight)?),
                Need::Grow(count) => {
                    (Action::Split, search.recut(&current, seen.tree.ids().collect(), count, Weight::Load)?)
                }
                Need::Rebalance => (Action::Repair, search.rebalance(&current)?),
            };
            let Some(candidate) = candidate else {
                let why = dominant.unwrap_or("no policy proposed a cut".into());
                decisions.push((cause.clone(), cause.refused(seen.tick, action, why, None)));
                continue;
            };
            let (gain, cost) = (current.cost.total() - candidate.cost.total(), candidate.price);
            let is_voluntary = matches!(need, Need::Rebalance) || cause.key == IDLE_WORKERS;
            let pays = gain > LEAST_GAIN * current.cost.total() && gain * config.horizon as f64 > cost;
            let decision = if pays || !is_voluntary {
                cause.taken(seen.tick, candidate.action, &candidate.detail)
            } else {
                let Candidate { cost: price, detail, .. } = &candidate;
                let why = dominant.or_else(|| hot_variable(survey)).unwrap_or_else(|| {
                    format!(
                        "the best found does not pay within balance.horizon: {detail}, at a traffic of {:.0} a tick",
                        price.traffic
                    )
                });
                cause.refused(seen.tick, candidate.action, why, None)
            };
            if decision.taken || best.is_none() {
                best = Some(candidate);
            }
            decisions.push((cause.clone(), Decision { gain, cost, ..decision }));
        }
        let any_taken = decisions.iter().any(|(_, decision)| decision.taken);
        Ok((best.or(any_taken.then_some(current)), decisions))
    }
}

/// Names the variable that most LPs write, if there is one.
fn hot_variable(survey: &Survey) -> Option<String> {
    let hot = survey
        .variables
        .iter()
        .find(|variable| variable.writers > 1 && variable.writers as usize * 10 > survey.len() * 8)?;
    Some(format!("nearly every LP writes the variable {}, which has one owner on any tree", hot.id.key()))
}
