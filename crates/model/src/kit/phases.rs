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
        self.phase_of(name, 1, false)
    }

    /// The same, but each LP has its event at a random one of 64 turns, and sees what those with earlier turns have done.
    pub fn phase_in_turns(&mut self, name: &str) -> Phase {
        self.phase_of(name, TURNS, false)
    }

    /// Like [`phase`](Self::phase), but it comes after all others of a step, and also once before the first step.
    pub fn assessing_phase(&mut self, name: &str) -> Phase {
        self.phase_of(name, 1, true)
    }

    fn phase_of(&mut self, name: &str, slots: u32, assesses: bool) -> Phase {
        let slots = self.note(|blueprint| Schedule::add_phase(blueprint, name, (slots, assesses), None));
        phase_handle(slots.unwrap_or(0..1), assesses)
    }
}
