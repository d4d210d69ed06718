//! How a model goes on from a checkpoint of one that had fewer columns, rules or totals.

use lp::Tick;
use serde::Deserialize;

/// Where the saved model had what this one has.
#[derive(Clone, Deserialize)]
pub struct Adaptation {
    /// For each column of each table. One that is new is filled with zeros.
    pub columns: Vec<Vec<Option<usize>>>,
    /// For each total, and how many the saved model had.
    pub totals: (Vec<Option<usize>>, usize),
    /// The ticks before the first step, and those of a step: in the saved model and in this one.
    pub steps: [[Tick; 2]; 2],
    /// For each tick of a saved step, the tick of a step here that follows the same rule.
    pub ticks: Vec<Tick>,
}

impl Adaptation {
    /// What a saved `tick` has become.
    pub fn tick(&self, tick: Tick) -> Tick {
        let [[old_start, old_length], [start, length]] = self.steps;
        let Some(since) = tick.checked_sub(old_start) else { return 0 };
        (since / old_length).saturating_mul(length).saturating_add(start + self.ticks[(since % old_length) as usize])
    }

    /// Whether no step is under way at a saved `tick`.
    pub fn is_between_steps(&self, tick: Tick) -> bool {
        let [start, length] = self.steps[0];
        tick.checked_sub(start).map_or(tick == 0, |since| since % length == 0)
    }
}
