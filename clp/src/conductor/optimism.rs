//! Letting CLPs run ahead.

use super::state::Conductor;
use crate::vocabulary::Command;
use lp::{Result, Tick};

/// No CLP keeps the history of many more events than this.
const MOST_EVENTS: u64 = 1 << 16;

impl Conductor {
    /// Lets CLPs run ahead from now on, or no longer.
    pub fn set_optimistic(&mut self, is_optimistic: bool) {
        self.limits.throttle = is_optimistic.then(|| self.limits.throttle.take().unwrap_or_default());
    }

    /// After a window, lets the CLPs run ahead, and commits the ticks that all of them got through undisturbed.
    pub(super) fn run_ahead(&mut self, limit: Tick) -> Result<()> {
        let lookahead = self.schema().lookahead;
        let next = self.phases.status().next_effect.min(self.phases.status().next_event);
        let throttle = self.limits.throttle.as_mut().filter(|_| next < limit && self.tree.size() > 1);
        let Some(reach) = throttle.and_then(|throttle| throttle.next_reach()) else { return Ok(()) };
        // Up to `limit` itself the effects are left to `window`, which also sends on what they change.
        let until = next.saturating_add(reach.saturating_mul(lookahead)).min(limit);
        self.phase(|_| Command::Speculate(until, MOST_EVENTS))?;
        let horizon = self.phases.status().horizon;
        self.settle(Command::Commit(horizon))?;
        if let Some(throttle) = &mut self.limits.throttle {
            throttle.learn((horizon - next) / lookahead, horizon == until);
        }
        Ok(())
    }
}
