//! From a survey's trace to the best placement. It takes all that it needs with it, so another thread can do it.

use super::{
    choice::choose,
    surveying::FEW_TOUCHES,
    triggers::{Need, WantedChange, is_any_demanded},
};
use crate::balance::{
    config::{BalanceConfig, PolicyKind},
    cut::Policy,
    decision::{Cause, Decision},
    observe::{
        gathering::gather,
        observation::{GROUP, NANOS_PER_WORK, Observation},
        samples::Sample,
        survey::Survey,
    },
    place::search::{Candidate, Search},
    plan::Plan,
    price::{cost::Pricer, prices::Prices},
};
use lp::Result;
use std::sync::Arc;

/// What cutting costs for each touch, in units of work: by a rule, and LP by LP.
const PRICE_PER_SAMPLED_TOUCH: f64 = 4.0;
const PRICE_PER_TOUCH: f64 = 150.0;

/// The share of a rough cut's traffic that cutting LP by LP can be hoped to save: over ranges of ids, and over planes.
const SAVED: f64 = 0.7;
const SAVED_IN_SPACE: f64 = 0.5;

/// What a traced touch adds to the traffic of the first MPI rank.
const BYTES_PER_TOUCH: f64 = 4.0;

/// A search for a placement that has yet to be made.
pub struct Job {
    pub(crate) needs: Vec<Need>,
    pub(crate) sample: Arc<Sample>,
    /// Those of earlier surveys, the latest first.
    pub(crate) earlier: Vec<Arc<Sample>>,
    /// The time above which an event may be a hot LP's.
    pub(crate) slow_nanos: u32,
    pub(crate) seen: Observation,
    pub(crate) config: BalanceConfig,
    pub(crate) policies: Vec<Arc<dyn Policy>>,
    /// Whether it is to cut LP by LP.
    pub(crate) deep: bool,
    /// Whether a longer survey could see all LPs.
    pub(crate) may_see_all: bool,
    /// Whether LPs wake too seldom for that, and the sample lacks many of them.
    pub(crate) has_missed_sleepers: bool,
    /// Whether a longer survey would tell what LPs touch often.
    pub(crate) lacks_ranks: bool,
    /// The load since the last cut that went LP by LP, and whether there has been one.
    pub(crate) credit: f64,
    pub(crate) surveyed: bool,
}

/// What a [`Job`] has come to.
pub struct Outcome(pub(crate) Found);

pub(crate) enum Found {
    /// The same job should cut LP by LP.
    Depth(Box<Job>),
    /// So should one with a survey of all LPs, which will have about so many touches.
    Survey(Vec<Need>, f64, Arc<Sample>),
    /// Or one with a survey of a group of MPI ranks.
    Group(Vec<Need>, f64),
    Placement(Box<Finding>),
}

/// The end of a search.
pub(crate) struct Finding {
    /// The best placement, if it is taken.
    pub plan: Option<Plan>,
    pub decisions: Vec<(Cause, Decision)>,
    /// The sample, if it was cut LP by LP and is to be remembered.
    pub sample: Option<Arc<Sample>>,
    /// What the survey and the search have cost, in units of work.
    pub price: f64,
    pub was_deep: bool,
    pub was_group: bool,
    /// Whether it would have done better if it had seen the LPs that seldom wake.
    pub has_missed_sleepers: bool,
}

impl Job {
    /// Whether the config asks for the change, and it is not just for speed.
    pub(crate) fn is_demanded(&self) -> bool {
        is_any_demanded(&self.needs)
    }

    /// About what it will take, in units of work.
    pub(crate) fn price(&self) -> f64 {
        let touches = self.samples().map(|it| it.trace.touches.len() + 8 * it.trace.events.len()).sum::<usize>() as f64;
        touches * if self.deep { PRICE_PER_TOUCH } else { PRICE_PER_SAMPLED_TOUCH }
    }

    /// About what its survey has taken, with sending the trace to the first MPI rank.
    fn price_of_tracing(&self) -> f64 {
        let sending = self.seen.machines.recent_network().nanos_a_byte_in_bulk() / NANOS_PER_WORK * BYTES_PER_TOUCH;
        let trace = &self.sample.trace;
        (trace.touches.len() + 3 * trace.events.len()) as f64 * (PRICE_PER_SAMPLED_TOUCH + sending)
    }

    fn samples(&self) -> impl Iterator<Item = &Arc<Sample>> {
        [&self.sample].into_iter().chain(self.earlier.iter().filter(|_| self.deep))
    }

    /// Does it.
    pub fn run(mut self) -> Result<Outcome> {
        let price = self.price() + self.price_of_tracing();
        let survey = gather(&Vec::from_iter(self.samples().cloned()), &self.seen, self.slow_nanos, self.deep);
        let touches = self.sample.trace.touches.len() as f64 / survey.coverage.max(1e-9);
        let sample = (self.deep && self.seen.group.is_empty() && self.sample.is_worth_remembering())
            .then(|| self.sample.clone());
        if self.deep {
            (self.sample, self.earlier) = Default::default();
        }
        let prices = Prices::new(&self.config, &self.seen);
        let pricer = Pricer { config: &self.config, seen: &self.seen, survey: &survey, prices };
        let search = Search { pricer, policies: &self.policies, deep: self.deep };
        let is_rough = !self.deep && self.config.policy == PolicyKind::Auto;
        let found = is_rough.then(|| choose(&search, &self.needs)).transpose()?;
        let rough = found.as_ref().and_then(|(best, _)| best.as_ref());
        let loss = found.iter().flat_map(|(_, decisions)| decisions).map(|(_, it)| -it.gain).fold(0.0, f64::max);
        let needs_group = self.seen.ranks() > GROUP && touches > FEW_TOUCHES && !survey.is_complete();
        let touches = if needs_group { touches * GROUP as f64 / self.seen.ranks() as f64 } else { touches };
        // New CLPs are filled by a rule then, and a group can improve on that later.
        let may_go_deep = !needs_group || self.needs.iter().all(|(_, need)| matches!(need, WantedChange::Rebalance));
        let wants_depth = !self.deep && may_go_deep && self.wants_depth(&survey, rough, loss, touches);
        let is_rough_taken = found.as_ref().is_some_and(|(_, decisions)| decisions.iter().any(|it| it.1.taken));
        let wants_depth = wants_depth && !(needs_group && is_rough_taken);
        // A background survey will bring what is missing, so a rough cut does until then.
        if wants_depth && !(is_rough && self.has_missed_sleepers) {
            let is_short = if survey.is_complete() { self.lacks_ranks } else { self.may_see_all };
            return Ok(Outcome(match is_short {
                true if needs_group => Found::Group(self.needs, touches),
                true => Found::Survey(self.needs, touches, self.sample),
                false => Found::Depth(Box::new(Self { deep: true, ..self })),
            }));
        }
        let (best, decisions) = found.map_or_else(|| choose(&search, &self.needs), Ok)?;
        let plan = best.filter(|_| decisions.iter().any(|(_, decision)| decision.taken)).map(|best| best.plan);
        let has_missed_sleepers = (wants_depth || self.deep) && self.has_missed_sleepers;
        let was_group = !self.seen.group.is_empty();
        let finding = Finding { plan, decisions, sample, price, was_deep: self.deep, was_group, has_missed_sleepers };
        Ok(Outcome(Found::Placement(Box::new(finding))))
    }

    /// Whether to cut LP by LP, given the best that a sample found, and the `loss` a tick that this would be.
    fn wants_depth(&self, survey: &Survey, rough: Option<&Candidate>, loss: f64, touches: f64) -> bool {
        let (Self { config, seen, .. }, is_demanded) = (self, self.is_demanded());
        if config.policy != PolicyKind::Auto {
            return matches!(config.policy, PolicyKind::Spheres | PolicyKind::Custom);
        }
        let (traffic, total) = rough.map_or((0.0, 0.0), |rough| (rough.cost.traffic, rough.cost.total()));
        let placed = survey.lps.iter().filter(|lp| !lp.place[0].is_nan()).count();
        let is_spatial = placed * 2 > survey.len();
        let price = PRICE_PER_TOUCH * touches;
        let saving = if is_spatial { SAVED_IN_SPACE * traffic - loss } else { SAVED * traffic };
        let pays = saving * seen.horizon(config).max(seen.tick as f64) > price;
        let is_affordable = 20.0 * price < self.credit;
        match is_spatial {
            _ if !self.policies.is_empty() => is_demanded || !self.surveyed || pays || is_affordable,
            true => traffic > 0.25 * total && (pays || is_affordable),
            // A cut that the config demands is made as well as can be.
            false => {
                is_demanded
                    || config.min_clps.is_some()
                    || pays
                    || (is_affordable && traffic > config.least_gain * total)
            }
        }
    }
}
