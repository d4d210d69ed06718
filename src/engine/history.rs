//! A bounded record of how the tree looked as the run went on, for the report.

use super::summary::ClpInfo;
use clp::{balance::Decision, conductor::Conductor};
use lp::{Result, Tick, event::Place};
use serde::Serialize;
use std::collections::VecDeque;

/// Once there are so many frames, every other one goes.
const MOST_FRAMES: usize = 120;
const MOST_CLPS: usize = 128;
const PLACES: usize = 1000;
/// The first and the last so many decisions are kept.
const DECISIONS: usize = 1500;

#[derive(Clone, Serialize)]
pub(crate) struct Frame {
    tick: Tick,
    imbalance: f64,
    /// The first so many of `size` CLPs.
    clps: Vec<ClpInfo>,
    size: usize,
    /// Where a sample of the LPs looked, by CLP.
    places: Vec<(u32, Vec<Place>)>,
}

#[derive(Default)]
pub(crate) struct History {
    pub frames: Vec<Frame>,
    pub first_decisions: Vec<Decision>,
    pub last_decisions: VecDeque<Decision>,
    /// How many came between those.
    pub left_out: usize,
    /// The ticks between frames, less 1.
    gap: Tick,
}

impl History {
    pub(super) fn note(&mut self, decision: &Decision) {
        if self.first_decisions.len() < DECISIONS {
            return self.first_decisions.push(decision.clone());
        }
        if self.last_decisions.len() == DECISIONS {
            self.last_decisions.pop_front();
            self.left_out += 1;
        }
        self.last_decisions.push_back(decision.clone());
    }

    /// The tick at which the next frame is due.
    pub(super) fn next_frame(&self) -> Tick {
        self.frames.last().map_or(0, |last| last.tick.saturating_add(self.gap + 1))
    }

    /// Takes a frame if one is due, or if this `is_last`.
    pub(super) fn visit(&mut self, conductor: &mut Conductor, is_last: bool) -> Result<()> {
        let tick = conductor.tick();
        if self.frames.last().is_some_and(|last| tick - last.tick <= if is_last { 0 } else { self.gap }) {
            return Ok(());
        }
        if self.frames.len() == MOST_FRAMES {
            self.frames = self.frames.drain(..).step_by(2).collect();
            self.gap = (tick - self.frames[0].tick) / (MOST_FRAMES as Tick / 2);
        }
        conductor.count()?;
        let (places, mut clps) = (conductor.places(PLACES)?, ClpInfo::all(conductor.seen()));
        let size = clps.len();
        clps.truncate(MOST_CLPS);
        clps.iter_mut().for_each(|clp| clp.load = clp.load.round());
        self.frames.push(Frame { tick, imbalance: conductor.seen().imbalance(), clps, size, places });
        Ok(())
    }
}
