//! Keeping a cut by planes while LPs move: those that have crossed a plane are *handed over* to the CLP on its other side.
//!
//! Such strays widen the strip that CLPs send each other, so traffic grows. Handing them over takes no survey, and so it is
//! tried before a search is.

use crate::{
    balance::{
        config::{BalanceConfig, PolicyKind},
        decision::{Action, Cause, Decision, Reason},
        observe::observation::{NANOS_PER_WORK, Observation},
        plan::Plan,
        price::prices::Prices,
    },
    vocabulary::Departures,
};
use std::sync::Arc;

/// About so many values are sent in each window for each stray: its own, and those that it reads.
const VALUES_A_STRAY: f64 = 2.0;

#[derive(Default)]
pub(crate) struct Handover {
    /// The planes of the last change, if it parted the whole tree by planes.
    planes: Option<Arc<Departures>>,
    /// The lowest traffic since LPs last moved.
    lowest_traffic: Option<f64>,
}

impl Handover {
    /// Notes any plan that is being carried out.
    pub fn follow(&mut self, plan: &Plan) {
        if !plan.departures.is_empty() || plan.changes_tree() {
            *self = Self { planes: plan.planes().map(Arc::new), lowest_traffic: None };
        }
    }

    pub fn look(&mut self, seen: &Observation) {
        if seen.windows > 1 {
            let traffic = seen.total(|reading| reading.traffic);
            self.lowest_traffic = Some(self.lowest_traffic.map_or(traffic, |lowest| lowest.min(traffic)));
        }
    }

    /// A hand-over, if strays may explain `cause` and it pays.
    pub fn plan(&self, cause: &Cause, config: &BalanceConfig, seen: &Observation) -> Option<(Plan, Decision)> {
        let (planes, lowest) = self.planes.as_ref().zip(self.lowest_traffic)?;
        let traffic = seen.total(|reading| reading.traffic);
        // At least half of the growth must have come since LPs last moved.
        let may_be_strays = cause.reason == Reason::TrafficGrowth && traffic > cause.threshold.sqrt() * lowest;
        // Nobody counts the LPs that it moves, so it could break a limit on those.
        let is_allowed = matches!(config.policy, PolicyKind::Auto | PolicyKind::Spatial)
            && config.max_moves.or(config.split.lps_above).is_none();
        let prices = Prices::new(config, seen);
        let gain = (traffic - lowest) * prices.of_a_value(seen) / seen.worker_loads().len() as f64;
        let cost = prices.of_moving((traffic - lowest) * seen.ticks_for(1) / VALUES_A_STRAY);
        (may_be_strays && is_allowed && gain * seen.horizon(config) > cost).then(|| {
            let mut plan = Plan::keeping(&seen.tree);
            plan.departures = seen.tree.ids().map(|clp| (clp, planes.clone())).collect();
            let decision = Decision {
                gain,
                cost,
                predicted_traffic: Some(lowest),
                seconds_before: seen.usual_seconds,
                predicted_seconds: seen.usual_seconds.map(|seconds| (seconds - gain * NANOS_PER_WORK / 1e9).max(0.0)),
                ..cause.taken(
                    seen.tick,
                    Action::Repair,
                    "the LPs that have crossed the last cut move to its other side",
                )
            };
            (plan, decision)
        })
    }
}
