//! When each reason for a change may be acted on again.

use super::triggers::IDLE_WORKERS;
use crate::{
    balance::{
        config::BalanceConfig,
        decision::{Action, Cause, Decision},
        observe::observation::Observation,
    },
    vocabulary::ClpId,
};
use lp::Tick;
use std::collections::BTreeMap;

/// When a reason may be acted on again, and how long the wait after that is.
#[derive(Clone, Copy)]
struct Backoff {
    until: u64,
    wait: u64,
}

#[derive(Default)]
pub(crate) struct Schedule {
    backoffs: BTreeMap<(ClpId, String), Backoff>,
    /// The clock at the last change.
    pub changed: Option<u64>,
}

impl Schedule {
    /// Lets the reasons with these config keys be acted on at once.
    pub fn forget(&mut self, is_new: impl Fn(&str) -> bool) {
        self.backoffs.retain(|(_, key), _| !is_new(key));
    }

    /// The clock at which the last change's cooldown is over.
    pub fn cooldown_end(&self, config: &BalanceConfig) -> u64 {
        self.changed.map_or(0, |changed| changed.saturating_add(config.cooldown))
    }

    fn backoff_key(cause: &Cause) -> (ClpId, String) {
        // Imbalance and traffic belong to the whole tree, whichever CLP shows most of them.
        (if cause.key.contains("split") || cause.key.contains("merge") { cause.clp } else { 0 }, cause.key.clone())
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
        if seen.clock < backoff.until {
            return false;
        }
        let is_urgent = cause.key == IDLE_WORKERS || cause.key.ends_with("_clps");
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
        let is_demand = cause.key.contains("merge") || cause.key.contains("split") || cause.key.ends_with("_clps");
        let longest = config.every.saturating_mul(if is_demand { 8 } else { 256 });
        let has_rested =
            seen.clock.saturating_sub(backoff.until) > backoff.wait.saturating_mul(4).max(config.horizon / 4);
        backoff.wait = if has_rested { config.every } else { backoff.wait }.saturating_mul(2).min(longest);
        backoff.until = seen.clock.saturating_add(backoff.wait);
        seen.tick_at(backoff.until)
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
