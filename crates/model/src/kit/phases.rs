//! The phases of a step: those with rules, and those for LPs of the model's own.

use crate::Model;
use ::agents::kit::{Actors, Kit, Layer, LayerCell, Timing};
use lp::{Data, Phase, Result, steps::phase_handle};

/// LPs that take turns act at a random one of so many slots.
const TURNS: u32 = 64;

impl Model {
    /// Adds a phase to the step, in which all `actors` follow `rule` at once: each sees the others as they were when it began.
    ///
    /// Like [`Lp::sense`](crate::Lp::sense), a rule may be run again, and must have no side effects.
    pub fn at_once<P: Actors>(&mut self, name: &str, actors: P, rule: impl Fn(&mut P::Me<'_>) + Send + Sync + 'static) {
        self.add_phase(name, (1, false), |kit, timing| actors.add_rule(kit, name, timing, rule));
    }

    /// The same, but they act one after another in a random order, and each sees what those before it have done.
    pub fn in_turns<P: Actors>(
        &mut self,
        name: &str,
        actors: P,
        rule: impl Fn(&mut P::Me<'_>) + Send + Sync + 'static,
    ) {
        self.add_phase(name, (1, false), |kit, timing| {
            actors.add_rule(kit, name, Timing { in_turns: true, ..timing }, rule)
        });
        self.note(|blueprint| {
            blueprint.amend_last_line(", in turns");
            Ok(())
        });
    }

    /// Like [`at_once`](Self::at_once), but the phase comes after all others of a step, and also once before the first step. It is
    /// for what totals need to know of an agent's surroundings.
    pub fn assess<P: Actors>(&mut self, name: &str, actors: P, rule: impl Fn(&mut P::Me<'_>) + Send + Sync + 'static) {
        self.add_phase(name, (1, true), |kit, timing| actors.add_rule(kit, name, timing, rule));
    }

    /// Adds a phase to the step, in which all cells of `layer` at once get the values that `rule` gives them.
    pub fn evolve<T: Data + Copy + Default>(
        &mut self,
        name: &str,
        layer: Layer<T>,
        rule: impl Fn(&LayerCell<T>) -> T + Send + Sync + 'static,
    ) {
        self.add_phase(name, (1, false), |kit, timing| kit.add_cell_rule(name, (layer, timing), rule));
    }

    /// Adds a phase to the step, after those so far. LPs [wake for](crate::Effects::wake_for) it, and all have their events at
    /// once.
    pub fn phase(&mut self, name: &str) -> Phase {
        self.phase_for_lps(name, (1, false))
    }

    /// The same, but each LP has its event at a random one of 64 turns, and sees what those with earlier turns have done.
    pub fn phase_in_turns(&mut self, name: &str) -> Phase {
        self.phase_for_lps(name, (TURNS, false))
    }

    /// Like [`phase`](Self::phase), but it comes after all others of a step, and also once before the first step.
    pub fn assessing_phase(&mut self, name: &str) -> Phase {
        self.phase_for_lps(name, (1, true))
    }

    fn phase_for_lps(&mut self, name: &str, slots: (u32, bool)) -> Phase {
        self.add_phase(name, slots, |kit, timing| {
            kit.add_phase(timing);
            Ok(())
        })
    }

    /// Adds a phase of so many `slots` to the step, and has `add` tell the kit. One that `assesses` comes after the others.
    fn add_phase(
        &mut self,
        name: &str,
        (slots, assesses): (u32, bool),
        add: impl FnOnce(&mut Kit, Timing) -> Result<()>,
    ) -> Phase {
        let slots = self.note_kit(|kit, blueprint| {
            blueprint.fix_lookahead();
            let steps = &mut blueprint.declare(format!("phase {name}")).steps;
            let count = if assesses { &mut steps.assessing } else { &mut steps.ordinary };
            let slots = *count..*count + slots;
            *count = slots.end;
            blueprint.declare(format!("{name} in the slots {slots:?}"));
            add(kit, Timing { slots: slots.clone(), assesses, in_turns: false }).map(|()| slots)
        });
        phase_handle(slots.unwrap_or(0..1), assesses)
    }
}
