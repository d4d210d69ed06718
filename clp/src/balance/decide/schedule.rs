//! When each reason for a change may be acted on again.

use crate::{
    balance::{
        config::BalanceConfig,
        decision::{Action, Cause, Decision, Reason},
        observe::observation::Observation,
    },
    vocabulary::ClpId,
};
use lp::Tick;
use std::collections::BTreeMap;

/// Searches that gain nothing may take one part in so many of a run.
const SEARCH_BUDGET: f64 = 25.0;

/// What earlier searches have gained or saved pays for so many that gain nothing.
const SAVED_SEARCHES: f64 = 2.0;

/// When a reason may be acted on again, and how long the wait after that is.
#[derive(Clone, Copy)]
struct Backoff {
    until: u64,
    wait: u64,
}

#[derive(Default)]
pub(crate) struct Schedule {
    backoffs: BTreeMap<(ClpId, Reason), Backoff>,
    /// The clock at the last change.
    pub changed: Option<u64>,
    /// The clock before which no search for speed starts, since the last ones have cost more than they have gained.
    searches_from: f64,
}

impl Schedule {
    /// Lets these reasons be acted on at once.
    pub fn forget(&mut self, is_new: impl Fn(Reason) -> bool) {
        self.backoffs.retain(|&(_, reason), _| !is_new(reason));
    }

    /// Notes the `price` of a search and its `gain`, both in windows.
    pub fn charge(&mut self, price: f64, gain: f64, seen: &Observation) {
        let earliest = seen.clock as f64 - SEARCH_BUDGET * SAVED_SEARCHES * price;
        self.searches_from = (self.searches_from.max(earliest) + SEARCH_BUDGET * (price - gain)).max(earliest);
    }

    /// The clock at which the last change's cooldown is over.
    pub fn cooldown_end(&self, config: &BalanceConfig) -> u64 {
        self.changed.map_or(0, |changed| changed.saturating_add(config.cooldown))
    }

    fn backoff_key(cause: &Cause) -> (ClpId, Reason) {
        // Imbalance and traffic belong to the whole tree, whichever CLP shows most of them.
        (if cause.reason.is_size() { cause.clp } else { 0 }, cause.reason)
    }

    /// Whether `cause` may be acted on now. If not, that is recorded, once for each wait.
    pub fn may_act(
        &mut self,
        cause: &Cause,
        action: Action,
        config: &BalanceConfig,
        seen: &Observation,
        decisions: &mut Vec<Decision>,
    ) -> bool {
        let cooldown_end = self.cooldown_end(config);
        let backoff = self.backoffs.entry(Self::backoff_key(cause)).or_insert(Backoff { until: 0, wait: config.every });
        if seen.clock < backoff.until || (seen.clock < self.searches_from as u64 && cause.reason.is_migration()) {
            return false;
        }
        let is_urgent = cause.reason == Reason::IdleWorkers || cause.reason.is_bound();
        let (why, retry_at) = match () {
            _ if config.is_frozen(seen.tick) => ("the tree is frozen by balance.freeze_after", None),
            _ if seen.clock < cooldown_end && !is_urgent => {
                ("the last change is within balance.cooldown", Some(cooldown_end))
            }
            _ => return true,
        };
        backoff.until = retry_at.unwrap_or(u64::MAX);
        decisions.push(cause.refused(seen.tick, action, why, retry_at.map(|clock| seen.tick_at(clock))));
        false
    }

    /// Lets `cause` rest, twice as long as the last time, and returns about until which tick.
    pub fn back_off(&mut self, cause: &Cause, config: &BalanceConfig, seen: &Observation) -> Tick {
        let backoff = self.backoffs.entry(Self::backoff_key(cause)).or_insert(Backoff { until: 0, wait: config.every });
        // What the user asked for is tried again soon, to be obeyed in time; a cause that has long rested starts anew.
        let is_demand = cause.reason.is_size() || cause.reason.is_bound();
        let longest = config.every.saturating_mul(if is_demand { 8 } else { 256 });
        let has_rested =
            seen.clock.saturating_sub(backoff.until) > backoff.wait.saturating_mul(4).max(config.horizon / 4);
        backoff.wait = if has_rested { config.every } else { backoff.wait }.saturating_mul(2).min(longest);
        backoff.until = seen.clock.saturating_add(backoff.wait);
        seen.tick_at(backoff.until.max(if cause.reason.is_migration() { self.searches_from as u64 } else { 0 }))
    }

    pub fn refuse(
        &mut self,
        cause: &Cause,
        action: Action,
        why: impl Into<String>,
        config: &BalanceConfig,
        seen: &Observation,
    ) -> Decision {
        cause.refused(seen.tick, action, why, Some(self.back_off(cause, config, seen)))
    }
}
