//! What all CLPs of a run share, and which does not change while it runs.

use crate::{
    logs::LogQueue,
    plan::{Kind, Plan, Rule},
};
use clp::sync::lock;
use lp::{Error, ErrorKind, Tick, random::hash, schema::Schema, steps::Steps};
use std::{
    fmt::Display,
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

/// A plan, with what follows from it.
pub struct World {
    /// The plan.
    pub plan: Arc<Plan>,
    seed: u64,
    pub(crate) steps: Steps,
    /// The ticks of a slot.
    pub(crate) lookahead: Tick,
    /// For each rule, the slots of a step before its own.
    starts: Vec<u64>,
    is_abandoned: AtomicBool,
    logs: Vec<Mutex<LogQueue>>,
}

/// One tick of a rule.
#[derive(Clone, Copy, Default)]
pub(crate) struct Round {
    pub tick: Tick,
    pub rule: usize,
    /// How many of the rule's ticks in this step came before.
    pub number: u64,
    /// What the rule's random numbers in this step follow from.
    pub seed: u64,
    /// The whole steps that are over.
    pub steps_done: u64,
    /// The number of its step, from 1. It is 0 while the start is assessed.
    pub step: u64,
}

impl Round {
    /// A random rank for the agent `id`, by which it gets its turn or its round.
    #[inline]
    pub fn rank_of(&self, id: u64) -> u64 {
        hash([!self.seed, id])
    }

    pub fn fail(&self, cause: impl Display) -> Error {
        Error::new(ErrorKind::Model, format_args!("at tick {}: {cause}", self.tick))
    }
}

impl World {
    /// That of a model whose `schema` has all its phases.
    pub(crate) fn new(plan: Arc<Plan>, &Schema { seed, steps, lookahead, .. }: &Schema) -> Self {
        let (mut starts, mut next) = (Vec::new(), 0);
        for rule in &plan.rules {
            let start = rule.slot.map_or(next, |slot| u64::from(slot + if rule.assesses { steps.ordinary } else { 0 }));
            starts.push(start);
            next = start + rule.turns.ticks();
        }
        let logs = plan.logs.iter().map(|_| Mutex::default()).collect();
        Self { plan, seed, steps, lookahead, starts, is_abandoned: false.into(), logs }
    }

    #[inline]
    pub(crate) fn kind(&self, kind: u32) -> &Kind {
        &self.plan.kinds[kind as usize]
    }

    #[inline]
    pub(crate) fn rule(&self, round: &Round) -> &Rule {
        &self.plan.rules[round.rule]
    }

    /// The round that is due at `tick`, if any. It is the last tick of its slot, so that LPs see its effects in the next.
    pub(crate) fn round_at(&self, tick: Tick) -> Option<Round> {
        let slot = Some(tick / self.lookahead).filter(|_| tick % self.lookahead == self.lookahead - 1)?;
        let position = self.steps.position(slot);
        let rule = self.starts.partition_point(|&start| start <= position).checked_sub(1)?;
        let number = Some(position - self.starts[rule]).filter(|&it| it < self.plan.rules[rule].turns.ticks())?;
        // The start is assessed in step 0, and the first whole step is 1.
        let step = slot.saturating_add(self.steps.ordinary.into()) / self.steps.length();
        let seed = hash([self.seed, self.plan.rules[rule].key, step]);
        Some(Round { tick, rule, number, seed, steps_done: self.steps.over_at(slot), step })
    }

    /// The first tick from `tick` on at which a host acts, and the number of its rule.
    pub fn next_hosted(&self, tick: Tick) -> Option<(Tick, usize)> {
        let length = self.steps.length();
        let hosted = self.starts.iter().enumerate().filter(|&(rule, _)| self.plan.rules[rule].is_hosted);
        hosted.map(|(rule, start)| (tick + (start + length - self.steps.position(tick)) % length, rule)).min()
    }

    /// What this process's rules have added to the log with this `number`.
    pub fn log(&self, number: u32) -> MutexGuard<'_, LogQueue> {
        lock(&self.logs[number as usize])
    }

    /// Makes searches fail from now on, so that a long one does not hold up a process that is ending.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
    }

    pub(crate) fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Relaxed)
    }
}
