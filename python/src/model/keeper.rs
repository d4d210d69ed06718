//! The LP that settles all moves on a grid with room for one agent a cell.

use super::{
    acting::{Move, give_birth},
    plan::cell_in,
    row::Change,
};
use clptree::{Effects, Lp, LpId, Random, Sensed, Var, View};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

/// Checkpoints hold this type, so it cannot change.
#[derive(Clone, Serialize, Deserialize)]
pub struct Keeper {
    size: [i64; 2],
    /// A bit for each cell, in the order of their ids.
    taken: Vec<u64>,
    free: u64,
}

impl Keeper {
    pub fn new(size: [i64; 2]) -> Self {
        let cells = (size[0] * size[1]) as u64;
        Self { size, taken: vec![0; cells.div_ceil(64) as usize], free: cells }
    }

    fn is_taken(&self, id: u64) -> bool {
        self.taken[id as usize / 64] >> (id % 64) & 1 == 1
    }

    /// Returns whether that changed anything.
    pub fn set_taken(&mut self, [x, y]: [i64; 2], is_taken: bool) -> bool {
        let id = (x * self.size[1] + y) as u64;
        let is_new = self.is_taken(id) != is_taken;
        if is_new {
            self.taken[id as usize / 64] ^= 1 << (id % 64);
            self.free = if is_taken { self.free - 1 } else { self.free + 1 };
        }
        is_new
    }

    /// Takes so many free cells, each with the same chance, of which there must be enough.
    fn take_any(&mut self, count: usize, random: &mut Random) -> Vec<[i64; 2]> {
        let (cells, height) = ((self.size[0] * self.size[1]) as u64, self.size[1]);
        let cell = |id: u64| [id as i64 / height, id as i64 % height];
        // Guessing is quicker while it needs fewer draws than there are cells.
        if count as u64 <= (self.free - count as u64) / 2 {
            let guesses = std::iter::repeat_with(|| cell(random.below(cells)));
            return guesses.filter(|&cell| self.set_taken(cell, true)).take(count).collect();
        }
        let mut free = Vec::from_iter((0..cells).filter(|&id| !self.is_taken(id)).map(cell));
        random.shuffle(&mut free);
        free.truncate(count);
        free.iter().for_each(|&cell| _ = self.set_taken(cell, true));
        free
    }
}

impl Lp for Keeper {
    type Percept = Vec<(LpId, Move)>;

    fn sense(&self, view: &View) -> Sensed<Self::Percept> {
        Ok(view.messages().collect())
    }

    /// The dead leave first. Then moves and births get their cells in the random order in which they came, and last those who want
    /// any cell share all that are left, their own among them.
    fn act(&mut self, moves: Self::Percept, effects: &mut Effects) {
        let (mut dead, mut wanderers) = (HashSet::new(), Vec::new());
        for (agent, wish) in &moves {
            if let Move::Leave(cell) = *wish {
                self.set_taken(cell, false);
                dead.insert(*agent);
            }
        }
        for (agent, wish) in moves {
            match wish {
                Move::Birth(row) if self.set_taken(cell_in(&row.words), true) => give_birth(row, effects),
                Move::Go(..) if dead.contains(&agent) => {}
                Move::Go(from, None) => wanderers.push((agent, from)),
                Move::Go(from, Some(to)) if self.set_taken(to, true) => {
                    self.set_taken(from, false);
                    effects.update(Var::new(agent.key()), Change::Arrive(to));
                }
                _ => {}
            }
        }
        wanderers.iter().for_each(|&(_, from)| _ = self.set_taken(from, false));
        let cells = self.take_any(wanderers.len(), &mut effects.random());
        for ((agent, _), to) in wanderers.into_iter().zip(cells) {
            effects.update(Var::new(agent.key()), Change::Arrive(to));
        }
    }
}
