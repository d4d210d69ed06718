//! What one event sends to other LPs. All that is for the same LP goes together, since a tile's members often do the same.

use super::{
    crowd::CrowdChange,
    intents::Who,
    plan::{Storage, cell_in},
    requests::Request,
    row::{Agent, Change, Row},
    tile::Deposits,
    tiling::key_of,
    values::{Addition, Field, Words},
    world::World,
};
use clptree::{Effects, LpId, Tick, Var};
use serde::{Deserialize, Serialize};

/// What the keeper of a grid with room for one agent a cell is told. Checkpoints hold this type, so it cannot change.
#[derive(Clone, Serialize, Deserialize)]
pub enum Move {
    /// This agent has died.
    Leave(Who),
    /// It wants to go to this cell, or to any that is empty.
    Go(Who, Option<[i64; 2]>),
    Birth(Row),
}

/// Each entry has the key of its LP.
#[derive(Default)]
pub struct Outbox {
    requests: Vec<(u64, Request)>,
    row_changes: Vec<(u64, Change)>,
    deposits: Vec<(u64, Addition)>,
    crowd_additions: Vec<(u64, Addition)>,
    newcomers: Vec<(u64, (u64, Words))>,
    moves: Vec<(u64, Move)>,
}

/// The key of the LP in which an agent or a cell lives, and for a cell its place in there.
#[inline]
fn home(world: &World, Who { group, id, cell }: Who) -> (u64, u32) {
    let grid = world.group(group).place.grid().filter(|_| world.group(group).storage != Storage::Rows);
    grid.map(|grid| grid.locate(cell.map(i64::from))).map_or((id, 0), |(tile, place)| (key_of(group, tile), place))
}

/// Calls `send` with each key and its entries, which keep their order.
fn by_key<T>(mut entries: Vec<(u64, T)>, mut send: impl FnMut(u64, Vec<T>)) {
    entries.sort_by_key(|entry| entry.0);
    let mut entries = entries.into_iter();
    while let Some(&(key, _)) = entries.as_slice().first() {
        let count = entries.as_slice().partition_point(|entry| entry.0 == key);
        send(key, entries.by_ref().take(count).map(|entry| entry.1).collect());
    }
}

impl Outbox {
    pub fn ask(&mut self, world: &World, request: Request) {
        self.requests.push((home(world, request.of).0, request));
    }

    pub fn add(&mut self, world: &World, (who, field, amount): (Who, Field, u64)) {
        let (key, place) = home(world, who);
        match world.group(who.group).storage {
            Storage::Rows => self.row_changes.push((key, Change::Add { group: who.group, field, amount })),
            Storage::Tiles => self.deposits.push((key, Addition { to: place.into(), field, amount })),
            Storage::Crowds => self.crowd_additions.push((key, Addition { to: who.id, field, amount })),
        }
    }

    /// Tells the keeper of the grid that `group` lives on, if that has one.
    pub fn tell_keeper(&mut self, world: &World, group: u32, news: Move) {
        self.moves.extend(world.group(group).place.exclusive_grid().map(|grid| (grid.keeper().key(), news)));
    }

    /// Puts an agent into the crowd of the tile that it is on.
    pub fn enter(&mut self, world: &World, (group, id): (u32, u64), words: Words) {
        let (key, _) = home(world, Who { group, id, cell: cell_in(&words).map(|along| along as i32) });
        self.newcomers.push((key, (id, words)));
    }

    pub fn give_birth(&mut self, world: &World, row: Row, effects: &mut Effects) {
        if world.group(row.group).storage == Storage::Crowds {
            // As with LPs, the ids of the born are random and lie above all others.
            return self.enter(world, (row.group, 1 << 62 | effects.random().bits() >> 2), row.words);
        }
        let (tick, links) = (effects.tick(), row.links.clone());
        let (_, other) = effects.spawn_with(Agent::new(row.group, tick + 1), row);
        let parents = links.iter().flat_map(|links| &links.to);
        self.row_changes.extend(parents.map(|parent| (parent.key(), Change::Link { other, tick, is_cut: false })));
    }

    /// Keepers hear after `keeper_delay`, and all others at the next tick.
    pub fn send(self, keeper_delay: Tick, effects: &mut Effects) {
        by_key(self.requests, |key, requests| effects.send(LpId::new(key), requests));
        self.row_changes.into_iter().for_each(|(key, change)| effects.update(Var::new(key), change));
        by_key(self.deposits, |key, additions| effects.update(Var::new(key), Deposits(additions)));
        by_key(self.crowd_additions, |key, additions| effects.update(Var::new(key), CrowdChange::Add(additions)));
        by_key(self.newcomers, |key, newcomers| effects.update(Var::new(key), CrowdChange::Enter(newcomers)));
        by_key(self.moves, |key, moves| effects.send_after(keeper_delay, LpId::new(key), moves));
    }
}
