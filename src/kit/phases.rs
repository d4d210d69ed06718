//! Phases for LPs of the model's own.

use super::schedule::Schedule;
use crate::Model;
use lp::{Phase, steps::phase_handle};

/// LPs and nodes that take turns act at a random one of so many slots.
pub(super) const TURNS: u32 = 64;

impl Model {
    /// Adds a phase to the step, after those so far. LPs [wake for](crate::Effects::wake_for) it, and all have their events at
    /// once.
    pub fn phase(&mut self, name: &str) -> Phase {
        self.phase_of(name, 1)
    }

    /// The same, but each LP has its event at a random one of 64 turns, and sees what those with earlier turns have done.
    pub fn phase_in_turns(&mut self, name: &str) -> Phase {
        self.phase_of(name, TURNS)
    }

    fn phase_of(&mut self, name: &str, slots: u32) -> Phase {
        phase_handle(self.note(|blueprint| Schedule::add_phase(blueprint, name, (slots, false), None)).unwrap_or(0..1))
    }
}
