//! The kit's variables, and the updates that may still be due on them.

use crate::{
    kit::{
        first_rows::Neighbours,
        handles::Layer,
        places::{Grid, cell_of},
    },
    plan::structs::Structs,
    storage::table::Table,
    stored::{format3::FOREIGN, migration::open},
};
use clp::stored::Value;
use lp::{Data, Tick};
use serde::Deserialize;
use std::{collections::BTreeMap, ops::Range};

/// A variable's latest value, and the updates that are due on that.
pub type Pending = (Value, Vec<Value>);

/// The variables of one population, layer or network, by the numbers of their patches or by the ids of their nodes.
pub type Variables = BTreeMap<u64, Pending>;

/// The number of patches along each axis.
fn cuts(grid: Grid) -> [u32; 2] {
    [0, 1].map(|axis| {
        let count = (grid.size[axis] / grid.reach.saturating_mul(2).max(64)).max(1);
        if grid.wraps[axis] && count > 1 { count & !1 } else { count }
    })
}

/// A grid takes so many keys of LPs, one for each patch that it had. So LPs that are added after it have the keys that their
/// checkpoints know them by.
#[doc(hidden)]
pub fn keys_of_a_grid(grid: Grid) -> u64 {
    cuts(grid).into_iter().map(u64::from).product()
}

/// The cells of a patch along each axis.
fn extent(grid: Grid, patch: u64) -> [Range<u32>; 2] {
    let cuts = cuts(grid).map(u64::from);
    let (place, start) =
        ([patch / cuts[1], patch % cuts[1]], |axis: usize, part| part * u64::from(grid.size[axis]) / cuts[axis]);
    [0, 1].map(|axis| start(axis, place[axis]) as u32..start(axis, place[axis] + 1) as u32)
}

#[derive(Deserialize)]
struct Entry<A> {
    id: u64,
    cell: [u32; 2],
    value: A,
}

/// The cell of an agent that had been removed.
const GONE: [u32; 2] = [u32::MAX >> 1; 2];

#[derive(Deserialize)]
struct Bid<A> {
    cell: [u32; 2],
    rank: u64,
    bidder: Bidder<A>,
}

#[derive(Deserialize)]
enum Bidder<A> {
    Mover(u32),
    Newborn(u64, A),
}

#[derive(Deserialize)]
struct Residents<A> {
    entries: Vec<Entry<A>>,
    latecomers: (u64, Vec<u64>),
    bids: Vec<Bid<A>>,
    leaving: Vec<Entry<A>>,
    vacancies: Vec<[u32; 2]>,
}

#[derive(Deserialize)]
struct Edits<A> {
    changes: Vec<(u32, Option<A>)>,
    arrivals: Vec<Entry<A>>,
    round: Option<u64>,
    settlers: Vec<(u64, u32, A)>,
}

impl<A> Residents<A> {
    fn apply(&mut self, Edits { changes, arrivals, round, settlers }: Edits<A>) -> Option<()> {
        for (at, change) in changes {
            let entry = self.entries.get_mut(at as usize)?;
            match change {
                Some(value) => entry.value = value,
                None => entry.cell = GONE,
            }
        }
        if let Some(round) = round {
            self.latecomers.1.retain(|_| self.latecomers.0 == round);
            self.latecomers.0 = round;
            self.latecomers.1.extend(arrivals.iter().map(|entry| entry.id));
        }
        self.entries.extend(arrivals);
        for (id, vacancy, value) in settlers {
            self.entries.push(Entry { id, cell: *self.vacancies.get(vacancy as usize)?, value });
        }
        Some(())
    }
}

/// What the agents of a grid had not finished.
#[derive(Default)]
pub struct Unfinished {
    /// Each agent's id and patch.
    pub patches: Vec<(u64, u64)>,
    /// The first slot of a phase, and an agent that had come to its patch after its turn in that.
    pub latecomers: Vec<(u64, u64)>,
    /// Those that were not on the grid, each with the cell that it has bid for, or none for any.
    pub outside: Vec<(u64, u64, Option<[u32; 2]>, Structs)>,
    /// The bids of those that were: each with its rank, the agent's id, and the cell.
    pub bids: Vec<(u64, u64, [u32; 2])>,
}

pub fn read_agents<A: Data>(patches: Variables, table: &mut Table) -> Result<Unfinished, String> {
    let (mut unfinished, mut values) = (Unfinished::default(), Vec::new());
    for (patch, (value, updates)) in patches {
        let mut residents: Residents<A> = open(value)?;
        updates.into_iter().try_for_each(|edits| residents.apply(open(edits)?).ok_or(FOREIGN.to_string()))?;
        let Residents { entries, latecomers, bids, leaving, .. } = residents;
        for Bid { cell, rank, bidder } in bids {
            match bidder {
                Bidder::Mover(at) => unfinished.bids.push((rank, entries.get(at as usize).ok_or(FOREIGN)?.id, cell)),
                Bidder::Newborn(id, value) => unfinished.outside.push((rank, id, Some(cell), Structs::of(vec![value]))),
            }
        }
        unfinished.outside.extend(leaving.into_iter().map(|it| (u64::MAX, it.id, None, Structs::of(vec![it.value]))));
        unfinished.latecomers.extend(latecomers.1.into_iter().map(|id| (latecomers.0, id)));
        for Entry { id, cell, value } in entries.into_iter().filter(|entry| entry.cell != GONE) {
            table.values.push(id, &cell.map(u64::from));
            values.push(value);
            unfinished.patches.push((id, patch));
        }
    }
    table.values.structs[0] = Structs::of(values);
    Ok(unfinished)
}

#[derive(Deserialize)]
struct Cells<T>(Vec<T>);

#[derive(Deserialize)]
struct Overwrite<T>(Vec<(u32, T)>);

/// Fills a `layer` of the `table` that has all blocks.
pub fn read_layer<T: Data + Default>(layer: Layer<T>, patches: Variables, table: &mut Table) -> Result<(), String> {
    let (grid, mut values) =
        (layer.grid.layout(layer.cells), vec![T::default(); table.ids().len() * table.values.span]);
    for (patch, (value, updates)) in patches {
        let (Cells::<T>(mut cells), [xs, ys]) = (open(value)?, extent(layer.grid, patch));
        for Overwrite(changes) in updates.into_iter().map(open).collect::<Result<Vec<_>, _>>()? {
            changes
                .into_iter()
                .try_for_each(|(at, value)| cells.get_mut(at as usize).map(|cell| *cell = value))
                .ok_or(FOREIGN)?;
        }
        for (cell, value) in xs.flat_map(|x| ys.clone().map(move |y| [x, y])).zip(cells) {
            values[table.slot_of(&grid, cell_of(cell)).ok_or(FOREIGN)? as usize] = value;
        }
    }
    table.values.structs[layer.column as usize] = Structs::of(values);
    Ok(())
}

#[derive(Deserialize)]
struct NodeValue<A>(A);

#[derive(Deserialize)]
struct NodeLinks {
    to: Vec<u64>,
    #[allow(dead_code, reason = "it only mattered within a tick, but must be read past")]
    cut: (Tick, Vec<u64>),
}

#[derive(Deserialize)]
struct Relink {
    to: u64,
    is_made: bool,
    #[allow(dead_code, reason = "all that are due have the same, but it must be read past")]
    tick: Tick,
}

/// The table `kind` of a network whose id 0 had the key `first`.
pub fn read_nodes<A: Data>([nodes, mut links]: [Variables; 2], kind: u32, first: u64) -> Result<Table, String> {
    let (mut neighbours, mut values) = (Neighbours::default(), Vec::<A>::new());
    for (id, (value, _)) in nodes {
        let (links, updates) = links.remove(&id).ok_or(FOREIGN)?;
        let (NodeValue(value), NodeLinks { mut to, .. }) = (open(value)?, open(links)?);
        let updates = updates.into_iter().map(open).collect::<Result<Vec<Relink>, _>>()?;
        to.extend(updates.iter().map(|update| update.to));
        to.retain(|&key| updates.iter().all(|update| update.to != key || update.is_made));
        to.sort_unstable();
        to.dedup();
        neighbours.add(id, to.into_iter().filter_map(|key| key.checked_sub(first)));
        values.push(value);
    }
    Ok(neighbours.into_table(kind, values))
}
