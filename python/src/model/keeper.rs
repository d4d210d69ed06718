//! The LP that settles all moves on a grid with room for one agent a cell.

use super::{
    intents::Who,
    outbox::{Move, Outbox},
    plan::cell_in,
    values::{DataType, Field},
    world::World,
};
use clptree::{Effects, Lp, Random, Sensed, View};
use serde::{Deserialize, Serialize};
use std::{collections::HashSet, sync::Arc};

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
    type Percept = (Arc<World>, Vec<Move>);

    fn sense(&self, view: &View) -> Sensed<Self::Percept> {
        Ok((World::of(view)?.clone(), view.messages::<Vec<Move>>().flat_map(|(_, moves)| moves).collect()))
    }

    /// The dead leave first. Then moves and births get their cells in a random order, and last those who want any cell share all
    /// that are left, their own among them.
    fn act(&mut self, (world, mut moves): Self::Percept, effects: &mut Effects) {
        let (mut dead, mut wanderers, mut arrivals, mut outbox) =
            (HashSet::new(), Vec::new(), Vec::new(), Outbox::default());
        let cell_of = |agent: &Who| agent.cell.map(i64::from);
        for agent in moves.iter().filter_map(|it| if let Move::Leave(agent) = it { Some(agent) } else { None }) {
            self.set_taken(cell_of(agent), false);
            dead.insert(agent.id);
        }
        effects.random().shuffle(&mut moves);
        for wish in moves {
            match wish {
                Move::Birth(row) if self.set_taken(cell_in(&row.words), true) => {
                    outbox.give_birth(&world, row, effects)
                }
                Move::Go(agent, _) if dead.contains(&agent.id) => {}
                Move::Go(agent, None) => wanderers.push(agent),
                Move::Go(agent, Some(to)) if self.set_taken(to, true) => {
                    self.set_taken(cell_of(&agent), false);
                    arrivals.push((agent, to));
                }
                _ => {}
            }
        }
        wanderers.iter().for_each(|agent| _ = self.set_taken(cell_of(agent), false));
        let cells = self.take_any(wanderers.len(), &mut effects.random());
        for (agent, to) in arrivals.into_iter().chain(wanderers.into_iter().zip(cells)) {
            for (at, (to, from)) in (0..).zip(to.into_iter().zip(cell_of(&agent))) {
                outbox.add(&world, (agent, Field { at, sort: DataType::Int }, (to - from) as u64));
            }
        }
        outbox.send(1, effects);
    }
}
