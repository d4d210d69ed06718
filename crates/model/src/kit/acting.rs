//! Running a rule for the agents of one patch.
//!
//! To take turns, patches are coloured like a chessboard with four colours. Those of one colour cannot reach the same cell, so
//! they run side by side, and the outcome is that of agents acting one after another.

use super::{
    agent::Agent,
    edits::Residents,
    frame::OWN,
    grid::Grid,
    patch::{PatchRound, PatchRule, PendingEffects},
    patch_state::{AgentOutcome, PatchState},
    relocating::{Count, Keys},
    surroundings::{Windows, read_parts},
};
use lp::{Data, Random, Sensed, rules::guarded};
use std::{marker::PhantomData, ops::Range};

pub(super) struct Acting<A, F> {
    pub keys: Keys,
    pub in_turns: bool,
    pub rule: F,
    pub agent: PhantomData<fn(A)>,
}

impl<A, F> Acting<A, F> {
    /// The slots in which rules run: one for each colour.
    fn colours(&self, grid: Grid) -> u32 {
        if self.in_turns { grid.cuts().iter().map(|cuts| cuts.count.min(2)).product() } else { 1 }
    }

    /// All slots. Where a cell has room for one, bids are settled, vacancies listed and movers sent.
    pub fn slots(&self, grid: Grid) -> u32 {
        self.colours(grid) + if grid.is_exclusive { 3 - u32::from(self.in_turns) } else { 0 }
    }
}

impl<A: Data, F: Fn(&mut Agent<A>) + Send + Sync> PatchRule for Acting<A, F> {
    fn stages(&self, grid: Grid, patch: u32, seed: u64) -> (u32, Range<u32>) {
        let (colours, [column, row], mut order) = (self.colours(grid), grid.place_of(patch), [0, 1, 2, 3]);
        Random::new(seed).shuffle(&mut order[..colours as usize]);
        let colour = (column % 2 * grid.cuts()[1].count.min(2) + row % 2) % colours;
        (order[colour as usize], colours..self.slots(grid))
    }

    fn run(&self, patch_round: &PatchRound) -> Sensed<PendingEffects> {
        let grid = patch_round.frame.grid;
        match self.slots(grid) - patch_round.stage {
            _ if patch_round.stage < self.colours(grid) => self.act(patch_round),
            3 => self.keys.settle_bids::<A>(patch_round),
            2 => self.keys.list_vacancies::<A>(patch_round),
            _ => self.keys.send_movers::<A>(patch_round),
        }
    }
}

impl<A: Data, F: Fn(&mut Agent<A>)> Acting<A, F> {
    fn act(&self, patch_round: &PatchRound) -> Sensed<PendingEffects> {
        let (PatchRound { world, board, frame, round, .. }, keys) = (patch_round, self.keys);
        let (patch, patches) = (frame.patch(), frame.patches);
        if world.read(keys.of::<A>(patch))?.entries.is_empty() {
            return Ok(None);
        }
        let (parts, windows) =
            (read_parts::<Residents<A>>(world, frame, keys.first), Windows::read(&board.layers, world, frame));
        let (parts, windows) = (parts?, windows?);
        let mut me = Agent::new(PatchState::new(patch_round, self.in_turns, parts, windows));
        let mut order: Vec<u32> = (0..me.patch_state.count).collect();
        if let Some((_, late)) =
            parts[OWN].map(|own| &own.latecomers).filter(|late| late.0 == round.start && self.in_turns)
        {
            // They are the last entries, among any that came before this round.
            let first = order.len().saturating_sub(late.len());
            order.extract_if(first.., |&mut at| late.contains(&me.patch_state.entries[at as usize].id)).for_each(drop);
        }
        // At once, the order only shows in what cellmates share.
        if self.in_turns || !frame.grid.is_exclusive {
            Random::new(!round.seed ^ u64::from(patch)).shuffle(&mut order);
        }
        let ran = guarded("its rule", || {
            for number in order {
                if !(self.in_turns && me.patch_state.outcomes[number as usize] == AgentOutcome::IsGone) {
                    me.take_up(number);
                    (self.rule)(&mut me);
                }
            }
            Ok(())
        });
        // An earlier flaw is kept, since it is often the cause of a panic.
        ran.unwrap_or_else(|panic| me.fail(panic));
        if let Some(flaw) = me.patch_state.flaw.take() {
            return Err(world.fail(flaw));
        }
        let (finished, Windows(windows)) = (me.patch_state.finish(), me.patch_state.windows);
        Ok(Some(Box::new(move |effects| {
            if let Some((residents, edits)) = finished {
                if !residents.leaving.is_empty() {
                    effects.update(keys.ledger, Count::Movers(patch, residents.leaving.len() as u64));
                }
                keys.issue(patch, residents, edits, effects);
            }
            windows.into_iter().for_each(|window| window.issue(&patches, effects));
        })))
    }
}
