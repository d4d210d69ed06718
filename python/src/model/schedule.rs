//! Which rule is due at which tick.
//!
//! A rule has a stretch of ticks for each of its turns: one to act in, one more if others answer its requests, one more if a
//! keeper settles its moves, and a last one if crowds hand agents over.

use super::plan::{Plan, Rule, Storage};
use clptree::{Random, Tick};

/// Results depend on this, so it can never change.
#[inline]
pub fn mix(seed: u64, word: u64) -> u64 {
    Random::new(seed ^ word.wrapping_mul(0x9e37_79b9_7f4a_7c15)).bits()
}

/// The ticks of one rule within a step.
#[derive(Clone, Copy)]
struct Phase {
    rule: usize,
    first: u64,
    turns: u64,
    turn_length: u64,
}

pub struct Schedule {
    seed: u64,
    /// Those of each group, in their order.
    phases: Vec<Vec<Phase>>,
    /// The ticks of a step's ordinary rules, and of all.
    ordinary: u64,
    length: u64,
}

/// A tick, and how many of its step come before it.
#[derive(Clone, Copy)]
pub struct Moment {
    pub tick: Tick,
    position: u64,
}

pub fn turn_length(plan: &Plan, rule: &Rule) -> u64 {
    let group = &plan.groups[rule.group as usize];
    [true, rule.claims, group.place.exclusive_grid().is_some(), group.storage == Storage::Crowds]
        .map(u64::from)
        .iter()
        .sum()
}

impl Schedule {
    pub fn new(plan: &Plan, seed: u64) -> Self {
        let mut own = Self { seed, phases: vec![Vec::new(); plan.groups.len()], ordinary: 0, length: 0 };
        for (number, rule) in plan.rules.iter().enumerate() {
            let phase =
                Phase { rule: number, first: own.length, turns: rule.turns, turn_length: turn_length(plan, rule) };
            own.phases[rule.group as usize].push(phase);
            own.length += phase.turns * phase.turn_length;
            own.ordinary = if rule.assesses { own.ordinary } else { own.length };
        }
        Self { length: own.length.max(1), ..own }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    #[inline]
    pub fn moment(&self, tick: Tick) -> Moment {
        Moment { tick, position: if self.length == 1 { 0 } else { (tick + self.ordinary) % self.length } }
    }

    /// The rule that the LP `key` of `group` follows now, if any, and the ticks until its next. One that was born during a
    /// phase waits for the next.
    #[inline]
    pub fn due(&self, now: Moment, group: u32, (key, born): (u64, Tick)) -> (Option<usize>, Option<Tick>) {
        let (phases, mut rule) = (&self.phases[group as usize], None);
        let start = |phase: &Phase, later: u64| (now.tick + later + phase.first).wrapping_sub(now.position);
        let position = |phase: &Phase, later: u64| match phase.turns {
            1 => later + phase.first,
            turns => later + phase.first + mix(mix(self.seed, start(phase, later)), key) % turns * phase.turn_length,
        };
        for phase in phases {
            match position(phase, 0) {
                own if own > now.position => return (rule, Some(own - now.position)),
                own if own == now.position && born <= start(phase, 0) => rule = Some(phase.rule),
                _ => {}
            }
        }
        (rule, phases.first().map(|phase| position(phase, self.length) - now.position))
    }
}
