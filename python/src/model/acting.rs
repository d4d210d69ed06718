//! Turning what a rule has decided into effects.

use super::{
    deeds::{Deed, Who},
    plan::{Rule, cell_in},
    requests::{Request, add},
    row::{Agent, Change, Letter, Links, Row},
    world::World,
};
use clptree::{Effects, LpId, Tick, Var};
use serde::{Deserialize, Serialize};

/// What the keeper of a grid with room for one agent a cell is told. Checkpoints hold this type, so it cannot change.
#[derive(Clone, Serialize, Deserialize)]
pub enum Move {
    /// The sender has died in this cell.
    Leave([i64; 2]),
    /// It wants to go from a cell to another, or to any that is empty.
    Go([i64; 2], Option<[i64; 2]>),
    Birth(Row),
}

/// The ticks until the keeper hears of a move. By then it also knows who has been removed.
pub fn keeper_delay(rule: &Rule) -> Tick {
    1 + Tick::from(rule.claims)
}

/// Does what concerns others. Dying and moving are left to the agent itself.
pub fn carry_out(world: &World, rule: &Rule, id: u64, deed: &Deed, effects: &mut Effects) {
    let from = Who { group: rule.group, id };
    match deed {
        Deed::Die | Deed::MoveToEmpty => {}
        Deed::Spawn { group, words, is_linked } => {
            let (place, links) = (&world.group(*group).place, Vec::from_iter(is_linked.then(|| Var::new(id))));
            let mut row = Row { group: *group, words: words.clone(), links: Links::of(links) };
            match (place.admit(&mut row.words), place.exclusive_grid()) {
                (Err(flaw), _) => effects.fail(format_args!("the rule {} spawns an agent, but {flaw}", rule.name)),
                (Ok(()), Some(grid)) => effects.send_after(keeper_delay(rule), grid.keeper(), Move::Birth(row)),
                (Ok(()), None) => give_birth(row, effects),
            }
        }
        &Deed::Add { to, field, amount } => add(world, (to, field), amount, effects),
        &Deed::Ask { of, wish, into } => Request { from, of, wish, into }.send(world, effects),
        Deed::Send { to, channel, words, steps } => {
            let letter = Letter { channel: *channel, from: id, words: words.clone() };
            effects.send_after(steps.saturating_mul(world.schedule.length()).saturating_add(1), LpId::new(*to), letter);
        }
        &Deed::Link { to, is_cut } => {
            for [one, other] in [[id, to], [to, id]].into_iter().filter(|_| to != id) {
                effects.update(Var::new(one), Change::Link { other: Var::new(other), tick: effects.tick(), is_cut });
            }
        }
    }
}

pub fn give_birth(row: Row, effects: &mut Effects) {
    let (tick, links) = (effects.tick(), row.links.clone());
    let (_, other) = effects.spawn_with(Agent::new(row.group, tick + 1), row);
    for &parent in links.iter().flat_map(|links| &links.to) {
        effects.update(parent, Change::Link { other, tick, is_cut: false });
    }
}

/// Ends the agent whose event this is. Its keeper, if it has one, hears of that after `delay`.
pub fn die(world: &World, row: &Row, delay: Tick, effects: &mut Effects) {
    let (me, tick) = (effects.me(), effects.tick());
    let own = Var::<Row>::new(me.key());
    effects.remove(own);
    effects.retire(me);
    row.linked().iter().for_each(|&other| effects.update(other, Change::Link { other: own, tick, is_cut: true }));
    if let Some(grid) = world.group(row.group).place.exclusive_grid() {
        effects.send_after(delay, grid.keeper(), Move::Leave(cell_in(&row.words)));
    }
}
