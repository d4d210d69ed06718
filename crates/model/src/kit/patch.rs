//! The LP of one patch of a grid, which runs all rules on it.

use super::{
    frame::Frame,
    grid::Grid,
    schedule::{Owner, Round, Schedule, sleep},
    surroundings::AnyLayer,
};
use crate::Model;
use lp::{Data, Effects, Error, Lp, LpId, Result, Sensed, View};
use serde::{Deserialize, Serialize};
use std::{any::Any, ops::Range};

/// What a rule has worked out, and is to be done.
pub(super) type PendingEffects = Option<Box<dyn FnOnce(&mut Effects)>>;

/// A grid of a model.
pub(super) struct GridRules {
    pub grid: Grid,
    /// The key of its first patch's LP.
    pub first_lp: u64,
    pub layers: Vec<Box<dyn AnyLayer>>,
    pub has_agents: bool,
}

/// One patch in one round of a phase.
pub(super) struct PatchRound<'a> {
    pub world: &'a View<'a>,
    pub board: &'a GridRules,
    pub frame: Frame,
    pub round: Round<'a>,
    /// The slot of the phase.
    pub stage: u32,
}

pub(super) trait PatchRule: Send + Sync {
    /// The slots of the phase in which this patch has work, in a round with this seed: one, and then a stretch.
    fn stages(&self, grid: Grid, patch: u32, seed: u64) -> (u32, Range<u32>);

    fn run(&self, patch_round: &PatchRound) -> Sensed<PendingEffects>;
}

/// A rule as the schedule keeps it.
pub(super) fn boxed(rule: impl PatchRule + 'static) -> Box<dyn Any + Send + Sync> {
    Box::new(Box::new(rule) as Box<dyn PatchRule>)
}

#[derive(Clone, Serialize, Deserialize)]
struct Patch {
    owner: Owner,
    number: u32,
}

impl Lp for Patch {
    type Percept = (PendingEffects, Option<u64>);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        let (schedule, now) = Schedule::of(world)?;
        let board = schedule.owner::<GridRules>(self.owner).ok_or_else(|| world.fail("the model has no such grid"))?;
        let mut pending = None;
        for round in schedule.rounds(self.owner, now) {
            let Some(rule) = round.entry.rule.downcast_ref::<Box<dyn PatchRule>>() else { continue };
            let (first, rest) = rule.stages(board.grid, self.number, round.seed);
            for stage in [first].into_iter().chain(rest) {
                match (round.start + u64::from(stage)).checked_sub(now) {
                    Some(0) => {
                        let frame = Frame::new(board.grid, self.number);
                        pending = rule.run(&PatchRound { world, board, frame, round, stage })?
                    }
                    Some(slots) => return Ok((pending, Some(slots))),
                    None => {}
                }
            }
        }
        Ok((pending, None))
    }

    fn act(&mut self, (pending, slots): Self::Percept, effects: &mut Effects) {
        pending.into_iter().for_each(|pending| pending(effects));
        sleep(slots, effects);
    }
}

impl Model {
    /// Has `change` add to `grid`, which gets its LPs if it is new. `line` says what is added.
    pub(super) fn add_to<T>(
        &mut self,
        grid: Grid,
        line: String,
        change: impl FnOnce(&mut GridRules) -> Result<T>,
    ) -> Option<(Owner, T)> {
        let first_lp = self.next_lp_key();
        let (owner, is_new, outcome) = self.note(|blueprint| {
            grid.check().map_err(Error::input)?;
            let owners = &mut Schedule::extend(blueprint, format!("{line} on {grid}"))?.owners;
            let is_it = |owner: &dyn Any| owner.downcast_ref().is_some_and(|board: &GridRules| board.grid == grid);
            let known = owners.iter().position(|owner| is_it(&**owner));
            let at = known.unwrap_or_else(|| {
                owners.push(Box::new(GridRules { grid, first_lp, layers: Vec::new(), has_agents: false }));
                owners.len() - 1
            });
            Ok((at as Owner, known.is_none(), owners[at].downcast_mut().map(change).transpose()?))
        })?;
        if is_new {
            self.populate(grid.patches(), |model, number| _ = model.lp(Patch { owner, number: number as u32 }));
        }
        Some((owner, outcome?))
    }

    /// Adds a variable for each of the first `patches` of a grid whose LPs begin at the key `first_lp`. Such a variable lies in no
    /// space, so nothing else would take it along with its LP before it is first written.
    pub(super) fn add_to_patches<V: Data>(&mut self, first_lp: u64, patches: u64, value: impl Fn(u32) -> V) {
        self.populate(patches, |model, patch| {
            model.variable(value(patch as u32));
            model.note(|blueprint| {
                blueprint.tie_last_variables(LpId::new(first_lp + patch));
                Ok(())
            });
        });
    }
}
