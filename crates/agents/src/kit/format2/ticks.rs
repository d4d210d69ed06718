//! What the ticks of a checkpoint have become, now that each rule takes one slot.

use super::identity::slots_at;
use lp::{
    Phase, Tick,
    steps::{Steps, phase_handle},
};
use std::ops::Range;

/// One phase as it is today.
pub struct NewPhase {
    pub slots: Range<u32>,
    pub assesses: bool,
    /// The table of its rule, if it has one, and whether that is in turns.
    pub rule: Option<(u32, bool)>,
}

/// A phase with a rule that had begun and not ended.
pub struct Begun {
    pub kind: u32,
    pub in_turns: bool,
    /// The slots that it had, counted from the start of the run.
    pub slots: Range<u64>,
}

pub struct Ticks<'a> {
    /// Each phase with the slots that it had.
    phases: Vec<(Range<u32>, &'a NewPhase)>,
    /// Then and now.
    steps: [Steps; 2],
    lookahead: Tick,
}

impl<'a> Ticks<'a> {
    pub fn new(saved: &[String], phases: &'a [NewPhase], lookahead: Tick) -> Self {
        let phases = Vec::from_iter((0..saved.len()).filter_map(|at| slots_at(saved, at)).zip(phases));
        let mut steps = [Steps::default(); 2];
        for (old, new) in &phases {
            for (steps, end) in steps.iter_mut().zip([old.end, new.slots.end]) {
                *if new.assesses { &mut steps.assessing } else { &mut steps.ordinary } = end;
            }
        }
        Self { phases, steps, lookahead }
    }

    /// The handles of the phases without a rule that have moved, each as it was and as it is.
    pub fn moved_phases(&self) -> Vec<[Phase; 2]> {
        let moved = self.phases.iter().filter(|(old, new)| new.rule.is_none() && *old != new.slots);
        moved.map(|(old, new)| [old, &new.slots].map(|slots| phase_handle(slots.clone(), new.assesses))).collect()
    }

    /// The phase of an old `tick`, the slots that it had that time, and the first that it has now.
    fn locate(&self, tick: Tick) -> Option<(&NewPhase, Range<u64>, u64)> {
        let ([old, new], slot) = (self.steps, Some(tick / self.lookahead).filter(|_| tick < Tick::MAX / 2)?);
        let start = |steps: Steps, first: u32, assesses| u64::from(first + if assesses { steps.ordinary } else { 0 });
        self.phases.iter().find_map(|(slots, phase)| {
            let within = old.position(slot).checked_sub(start(old, slots.start, phase.assesses))?;
            let steps = (slot + u64::from(old.ordinary)) / old.length();
            let first = (steps * new.length() + start(new, phase.slots.start, phase.assesses))
                .checked_sub(new.ordinary.into())?;
            (within < slots.len() as u64).then(|| (*phase, slot - within..slot - within + slots.len() as u64, first))
        })
    }

    /// What was due in a rule's later slots is due after the rule.
    pub fn convert(&self, tick: Tick) -> Tick {
        let Some((phase, slots, first)) = self.locate(tick) else { return tick };
        let within = tick - slots.start * self.lookahead;
        first * self.lookahead + if phase.rule.is_some() { within.min(self.lookahead) } else { within }
    }

    /// The same for the checkpoint's own `tick`. A phase in turns begins again, and any other is ended.
    pub fn convert_own(&self, tick: Tick) -> (Tick, Option<Begun>) {
        match self.locate(tick) {
            Some((&NewPhase { rule: Some((kind, in_turns)), .. }, slots, first))
                if tick > slots.start * self.lookahead =>
            {
                ((first + u64::from(!in_turns)) * self.lookahead, Some(Begun { kind, in_turns, slots }))
            }
            _ => (self.convert(tick), None),
        }
    }
}
