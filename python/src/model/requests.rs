//! Taking, claiming and removing. The LP that is asked goes through the requests in a random order, and grants what it can.

use super::{
    deeds::{Who, Wish},
    row::Change,
    tile::Deposit,
    values::{Field, NOBODY, Sort},
    world::World,
};
use clptree::{Effects, LpId, Var};
use serde::{Deserialize, Serialize};

/// Checkpoints hold this type, so it cannot change.
#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub from: Who,
    pub of: Who,
    pub wish: Wish,
    pub into: Option<Field>,
}

/// What a request has won.
pub struct Gain {
    to: Who,
    into: Field,
    amount: u64,
}

impl Request {
    pub fn send(self, world: &World, effects: &mut Effects) {
        let group = world.group(self.of.group);
        let tile = group.place.grid().filter(|_| group.is_cells).map(|grid| grid.locate(grid.cell_of(self.of.id)).0);
        effects.send(LpId::new(tile.map_or(self.of.id, Var::key)), self);
    }

    /// The word that it is about, if any.
    pub fn at(&self) -> Option<u32> {
        match self.wish {
            Wish::Take(Field { at, .. }, _) | Wish::Claim(at) => Some(at),
            Wish::Remove => None,
        }
    }

    /// Grants it from that `word` if it can. A removal is always granted.
    pub fn grant(&self, word: &mut u64) -> Option<Gain> {
        let (sort, won) = match self.wish {
            Wish::Take(Field { sort, .. }, amount) => {
                let amount = amount.unwrap_or(*word);
                *word = sort.subtract(*word, amount)?;
                (sort, amount)
            }
            Wish::Claim(_) if *word != NOBODY => return None,
            Wish::Claim(_) => {
                *word = self.from.id;
                (Sort::Bool, 1)
            }
            Wish::Remove => (Sort::Bool, 1),
        };
        self.into.filter(|_| won != 0).map(|into| Gain { to: self.from, into, amount: into.sort.convert(sort, won) })
    }
}

impl Gain {
    pub fn hand_over(self, world: &World, effects: &mut Effects) {
        add(world, (self.to, self.into), self.amount, effects);
    }
}

/// Adds to a number of an agent or a cell.
pub fn add(world: &World, (to, field): (Who, Field), amount: u64, effects: &mut Effects) {
    let group = world.group(to.group);
    match group.place.grid().filter(|_| group.is_cells).map(|grid| grid.locate(grid.cell_of(to.id))) {
        Some((tile, cell)) => effects.update(tile, Deposit { cell, field, amount }),
        None => effects.update(Var::new(to.id), Change::Add { group: to.group, field, amount }),
    }
}
