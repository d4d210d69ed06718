//! Optimistic time, by breathing time buckets.
//!
//! Each CLP runs ahead alone, and holds back the effects and messages that it would send. It stops at its *horizon*:
//! the first tick at which one of those is due, or which it cannot run without other CLPs. The earliest horizon of any
//! CLP is the new global virtual time. A CLP that got further may yet receive a straggler, so it rolls back to that
//! time. Since nothing that may be undone is ever sent, a rollback never causes another.
//!
//! A CLP also stops at a birth, a removal, an effect on a variable that has attributes, or the event of an attached LP,
//! and after 65,536 events or 8 MiB of copies.

use super::tick::WhichLps;
use crate::{
    machine::{lps::population::Population, progress::Stage, state::Clp},
    vocabulary::Sampling,
};
use lp::{Tick, id::NEVER};

/// A CLP stops running ahead once the state that it has saved for a rollback takes this many bytes.
const MOST_BYTES: u64 = 8 << 20;

impl Clp {
    /// Runs ahead, short of `until` and for about `most_events` at most.
    pub(crate) fn speculate(&mut self, until: Tick, most_events: u64) {
        let committed = std::mem::take(&mut self.router.tally);
        let mut events = 0;
        let mut bytes = 0;
        self.store.takes_rewrites = false;
        for column in &mut self.columns {
            column.forget_absent(&mut self.store);
            column.prepare_to_run_ahead(&mut self.store);
        }
        self.ahead.stop_before(until);
        loop {
            let tick = self.next_effect().min(self.next_event());
            if tick >= self.ahead.horizon() {
                break;
            }
            let finished = events < most_events && bytes < MOST_BYTES && self.run_ahead(tick);
            let first_held = self.queue_issued(tick, true).unwrap_or(NEVER);
            self.ahead.stop_before(if finished { first_held } else { tick });
            events += self.router.tally.events;
            bytes += self.router.tally.bytes_kept;
            self.ahead.add(tick, std::mem::take(&mut self.router.tally));
        }
        self.router.tally = committed;
    }

    /// Runs `tick` so that it can be undone, and returns whether it finished. An error only stops the attempt, since it
    /// may come from state that lacks other CLPs' effects. A real error recurs when all CLPs run the tick together.
    fn run_ahead(&mut self, tick: Tick) -> bool {
        self.queue.next_before_events() != tick
            && self.columns.iter_mut().all(|column| column.apply_undoably(tick, &mut self.store, &mut self.router))
            && self.attempt(tick..tick + 1, &mut Sampling::default(), WhichLps::Undoable).is_ok()
            && self.progress.is_idle()
    }

    /// Undoes the ticks from `rollback_tick` on, frees the history of the earlier ones, and sends what they held back.
    pub(crate) fn commit(&mut self, rollback_tick: Tick) {
        self.router.tally += self.ahead.commit(rollback_tick);
        for Population { lps, states, .. } in &mut self.populations {
            states.roll_back(lps, rollback_tick);
            lps.abandon_tick();
        }
        self.delivered.clear();
        self.queue.roll_back(rollback_tick);
        self.subscribers.roll_back(rollback_tick, &self.store);
        for column in &mut self.columns {
            column.roll_back(rollback_tick, &mut self.store);
            column.publish(false, &mut self.store, &mut self.router);
        }
        self.spaces().for_each(|space| self.store.placement_mut(space).coverage.forget_misses());
        self.progress.enter(Stage::Idle);
        self.dispatch(false);
    }
}
