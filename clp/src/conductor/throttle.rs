//! How far CLPs may run ahead.

use lp::Tick;

/// Running ahead takes two phases, so it must save more windows than that.
pub(super) const WORTHWHILE: Tick = 3;

/// Bounds optimism by what it has lately achieved.
pub(super) struct Throttle {
    /// The lookaheads that CLPs may run ahead.
    pub(super) reach: Tick,
    /// Windows to run in step before trying again, and how many it will be the next time.
    pub(super) rest: u32,
    pub(super) next_rest: u32,
}

impl Default for Throttle {
    fn default() -> Self {
        Self { reach: 2 * WORTHWHILE, rest: 0, next_rest: 1 }
    }
}
