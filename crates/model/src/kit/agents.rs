//! A population of agents on a grid.

use super::{
    edits::{Edits, Entry, Residents},
    grid::Grid,
    relocating::{Count, Keys, Ledger},
    schedule::Owner,
};
use crate::{Model, Simulation};
use ::agents::Permutation;
use lp::{
    Data, Error, Random, Result, Var,
    id::{BORN, type_name},
    random::hash,
};
use std::{collections::BTreeMap, marker::PhantomData, ops::Range};

/// Names the agents of a grid, each of which is an `A`. For several species, give `A` a field or make it an enum.
#[derive(Debug)]
pub struct Agents<A> {
    pub(super) grid: Grid,
    pub(super) owner: Owner,
    pub(super) keys: Keys,
    agent: PhantomData<fn() -> A>,
}

impl<A> Clone for Agents<A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A> Copy for Agents<A> {}

impl<A> Agents<A> {
    pub(super) fn patch_keys(&self) -> Range<u64> {
        self.keys.first..self.keys.first + self.grid.patches()
    }
}

impl Model {
    /// Puts `count` agents into random cells of `grid`. `start` makes each from its id, which counts from 0, and from random numbers
    /// of its own.
    pub fn agents<A: Data>(&mut self, grid: Grid, count: u64, start: impl Fn(u64, &mut Random) -> A) -> Agents<A> {
        let room = if grid.is_exclusive { grid.cells() } else { BORN };
        self.note(|_| match count <= room {
            true => grid.check().map_err(Error::input),
            false => Err(Error::input(format_args!("{count} agents do not fit on {grid}"))),
        });
        self.reserve(format_args!("{count} agents"), count as f64 * size_of::<Entry<A>>() as f64);
        let seed = hash([self.config().run.seed, self.next_lp_key(), self.next_key::<Residents<A>>(), 1]);
        let entry = |id, cell| Entry { id, cell, value: start(id, &mut Random::new(seed ^ id)) };
        if grid.is_exclusive {
            let ids = Permutation::new(seed, grid.cells());
            return self.population(grid, |patch| {
                let id = |[x, y]: [u32; 2]| ids.of(u64::from(x) * u64::from(grid.size[1]) + u64::from(y));
                let cells = grid.each_cell_of(patch).map(|cell| (id(cell), cell));
                cells.filter(|(id, _)| *id < count).map(|(id, cell)| entry(id, cell)).collect()
            });
        }
        let count = self.enough_of(count);
        let (ends, ids) =
            (self.note(|_| Ok(shares(grid, count, seed))).unwrap_or_default(), Permutation::new(seed, count));
        self.population(grid, |patch| {
            let (cells, mut random) = (grid.cells_of(patch), Random::new(!seed ^ u64::from(patch)));
            let mut anywhere = || cells.clone().map(|along| along.start + random.below(along.len() as u64) as u32);
            (ends[patch as usize]..ends[patch as usize + 1]).map(|at| entry(ids.of(at), anywhere())).collect()
        })
    }

    /// Puts these agents into these cells of `grid`. Their ids count from 0.
    pub fn agents_at<A: Data>(&mut self, grid: Grid, agents: impl IntoIterator<Item = ([u32; 2], A)>) -> Agents<A> {
        let by_patch = self.note(|_| {
            grid.check().map_err(Error::input)?;
            let (find_patch, mut by_patch) = (grid.patch_finder(), BTreeMap::<u32, Vec<Entry<A>>>::new());
            for (id, (cell, value)) in (0..).zip(agents) {
                if cell[0] >= grid.size[0] || cell[1] >= grid.size[1] {
                    return Err(Error::input(format_args!("agent {id}: the cell {cell:?} is not on {grid}")));
                }
                by_patch.entry(find_patch(cell)).or_default().push(Entry { id, cell, value });
            }
            for entries in by_patch.values_mut().filter(|_| grid.is_exclusive) {
                entries.sort_by_key(|entry| entry.cell);
                if let Some([a, b]) = entries.windows(2).find(|pair| pair[0].cell == pair[1].cell) {
                    return Err(Error::input(format_args!(
                        "the agents {} and {} share the cell {:?} of {grid}",
                        a.id, b.id, a.cell
                    )));
                }
            }
            Ok(by_patch)
        });
        let by_patch = by_patch.unwrap_or_default();
        self.population(grid, |patch| by_patch.get(&patch).cloned().unwrap_or_default())
    }

    fn population<A: Data>(&mut self, grid: Grid, of_patch: impl Fn(u32) -> Vec<Entry<A>>) -> Agents<A> {
        let added = self.add_to(grid, "agents".into(), |board| match std::mem::replace(&mut board.has_agents, true) {
            true => Err(Error::input(format_args!("{grid} has agents already: make the species variants of one type"))),
            false => Ok(board.first_lp),
        });
        let ((owner, first_lp), patches) = (added.unwrap_or_default(), added.map_or(0, |_| grid.patches()));
        self.register_update::<Edits<A>>();
        self.register_update::<Count>();
        let ledger = self.variable(Ledger::new(if grid.is_exclusive { patches } else { 0 }));
        let keys = Keys { first: self.next_key::<Residents<A>>(), ledger };
        self.add_to_patches(first_lp, patches, |patch| {
            let mut entries = of_patch(patch);
            entries.shrink_to_fit();
            Residents::new(entries)
        });
        let agents = Agents { grid, owner, keys, agent: PhantomData };
        self.draw(&self.picture_name(type_name::<A>()), move |key, residents: &Residents<A>, pen| {
            for entry in residents.living().filter(|_| agents.patch_keys().contains(&key)) {
                pen.point(entry.id, entry.cell.map(|along| f64::from(along) + 0.5), &entry.value);
            }
        });
        agents
    }
}

/// How many of `count` agents in random cells lie before each patch, and before the end.
fn shares(grid: Grid, count: u64, seed: u64) -> Vec<u64> {
    let (mut ends, mut random, find_patch) =
        (vec![0; grid.patches() as usize + 1], Random::new(seed), grid.patch_finder());
    for _ in 0..count {
        ends[find_patch(grid.size.map(|side| random.below(side.into()) as u32)) as usize + 1] += 1;
    }
    (1..ends.len()).for_each(|at| ends[at] += ends[at - 1]);
    ends
}

impl Simulation {
    /// All of `agents`, each with its id and its cell, in order of id.
    pub fn agents<A: Data>(&self, agents: Agents<A>) -> Result<Vec<(u64, [u32; 2], A)>> {
        let mut all = Vec::new();
        self.each_agent(agents, |id, cell, value| {
            all.push((id, cell, value.clone()));
            Ok(())
        })?;
        all.sort_by_key(|agent| agent.0);
        Ok(all)
    }

    /// Shows `visit` each of `agents` with its id and its cell, without holding all at once. The order depends on the model alone,
    /// but is not that of the ids.
    pub fn each_agent<A: Data>(
        &self,
        agents: Agents<A>,
        mut visit: impl FnMut(u64, [u32; 2], &A) -> Result<()>,
    ) -> Result<()> {
        self.each_variable(|patch: Var<Residents<A>>, residents| {
            let mut all =
                residents.living().chain(&residents.leaving).filter(|_| agents.patch_keys().contains(&patch.key()));
            all.try_for_each(|entry| visit(entry.id, entry.cell, &entry.value))
        })
    }
}
