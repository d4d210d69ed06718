//! How far CLPs may run ahead.

use lp::Tick;

/// Running ahead takes two phases, so it must save more windows than that.
const WORTHWHILE: Tick = 3;

/// It is tried again after so many windows at most, in case the model has changed.
const LONGEST_REST: u32 = 255;

/// Bounds optimism by what it has lately achieved.
pub struct Throttle {
    /// The lookaheads that CLPs may run ahead.
    reach: Tick,
    /// Windows to run in step before trying again, and how many it will be the next time.
    rest: u32,
    next_rest: u32,
}

impl Default for Throttle {
    fn default() -> Self {
        Self { reach: 2 * WORTHWHILE, rest: 0, next_rest: 1 }
    }
}

impl Throttle {
    /// How many lookaheads CLPs may run ahead after this window, unless they are to rest.
    pub fn next_reach(&mut self) -> Option<Tick> {
        let is_resting = self.rest > 0;
        self.rest -= u32::from(is_resting);
        (!is_resting).then_some(self.reach)
    }

    /// Notes that running ahead has `gained` so many lookaheads, and whether that was all of its reach.
    pub fn learn(&mut self, gained: Tick, was_unhindered: bool) {
        // What runs past the horizon is wasted, so the reach stays near what is usually gained.
        let step = self.reach / 8 + 1;
        self.reach =
            if was_unhindered { self.reach.saturating_add(2 * step) } else { (self.reach - step).max(2 * WORTHWHILE) };
        if gained >= WORTHWHILE {
            self.next_rest = 0;
        } else {
            self.rest = self.next_rest;
            self.next_rest = (2 * self.next_rest + 1).min(LONGEST_REST);
        }
    }
}
