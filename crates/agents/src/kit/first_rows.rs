//! The rows that one MPI rank starts with.

use super::places::{Grid, Place, cell_of};
use crate::{
    permutation::Permutation,
    plan::{self, links::End, structs::Structs},
    storage::{links::Links, table::Table, values::Values},
};
use lp::{Data, Random, random::hash};
use std::{ops::Range, sync::Arc};

/// Which part of a model is built.
#[derive(Clone, Copy)]
pub struct Portion {
    /// The MPI rank.
    pub rank: u32,
    /// The number of ranks.
    pub ranks: u32,
    /// The most blocks of a grid or nodes of a network, which are few if the model is only being checked.
    pub most: u64,
}

/// Its part of so many things that count from 0.
pub fn portion_of(Portion { rank, ranks, most }: Portion, count: u64) -> Range<u64> {
    let bound = |rank: u32| (u128::from(count.min(most)) * u128::from(rank) / u128::from(ranks)) as u64;
    bound(rank)..bound(rank + 1)
}

impl Portion {
    /// The keys of its blocks.
    pub(super) fn blocks(self, grid: &plan::grid::Grid) -> Range<u64> {
        let (all, first) = (grid.blocks().end - grid.blocks().start, grid.blocks().start);
        first + portion_of(self, all).start..first + portion_of(self, all).end
    }

    /// Tells whether it has the agent at a point: by its block, or by strips of a space.
    fn has_points(self, place: &plan::place::Place) -> impl Fn(plan::place::Point) -> bool {
        let blocks = place.grid().map(|grid| (grid, self.blocks(grid)));
        move |[x, y, _]| match (&blocks, place) {
            (Some((grid, blocks)), _) => blocks.contains(&grid.locate([x as i64, y as i64]).0),
            (_, plan::place::Place::Space { sides: Some(sides), .. }) => {
                ((x / sides[0] * f64::from(self.ranks)) as u32).min(self.ranks - 1) == self.rank
            }
            _ => true,
        }
    }
}

/// Gives the cells of a grid these `blocks`, with nobody in them, unless it has some.
pub fn add_blocks(table: &mut Table, blocks: Range<u64>) {
    if table.ids().is_empty() {
        table.values.ids = Arc::new(blocks.collect());
        let slots = table.ids().len() * table.values.span;
        (0..table.values.columns.len())
            .for_each(|at| table.values.column_mut(at).extend_words(std::iter::repeat_n(0, slots)));
    }
}

/// A layer for the blocks of `table`, with each cell's `value`.
pub fn layer<T: Data + Default>(grid: &plan::grid::Grid, table: &Table, value: impl Fn([u32; 2]) -> T) -> Structs {
    let mut values = vec![T::default(); table.ids().len() * table.values.span];
    for (&block, values) in table.ids().iter().zip(values.chunks_mut(table.values.span)) {
        grid.cells_in(block).for_each(|(cell, at)| values[at as usize] = value(cell.map(|along| along as u32)));
    }
    Structs::of(values)
}

/// Adds to `table` those of some `agents` in a `place` that are in this `portion`. `value` is asked for those alone.
pub fn add_agents<A: Data, P: Place, T>(
    table: &mut Table,
    (place, portion): (&plan::place::Place, Portion),
    agents: impl Iterator<Item = (P::Position, T)>,
    value: impl Fn(u64, T) -> A,
) {
    let (has, mut values) = (portion.has_points(place), Vec::new());
    for (id, (position, rest)) in (0..).zip(agents).filter(|(_, agent)| has(P::point(agent.0))) {
        table.values.push(id, &P::words(position));
        values.push(value(id, rest));
    }
    table.values.structs = vec![Structs::of(values)];
}

/// The ids of some nodes, with their links.
#[derive(Default)]
pub struct Neighbours {
    pub(super) ids: Vec<u64>,
    links: Links,
}

impl Neighbours {
    /// Adds a node, with the `others` that it is linked to in ascending order.
    pub fn add(&mut self, id: u64, others: impl IntoIterator<Item = u64>) {
        self.links.set(self.ids.len() as u32, others.into_iter().filter(|&other| other != id));
        self.ids.push(id);
    }

    /// The table `kind`, in which they have these `values`.
    pub(super) fn into_table<A: Data>(self, kind: u32, values: Vec<A>) -> Table {
        let (ids, structs) = (Arc::new(self.ids), vec![Structs::of(values)]);
        let mut table = Table::of(Values { ids, columns: Vec::new(), structs, span: 1 });
        table.links.insert(End::plain(kind), self.links);
        table
    }
}

/// The places in the cells of a grid that has a capacity, numbered cell by cell, and which of them agents have.
#[derive(Default)]
pub struct Places {
    /// Those that have been chosen, in order.
    chosen: Vec<u64>,
    /// How many of the others have been drawn.
    drawn: u64,
}

impl Places {
    /// Takes a place in each of these `cells` of `grid`.
    pub fn choose(&mut self, grid: Grid, cells: impl Iterator<Item = [u32; 2]>) -> Result<(), String> {
        let (layout, capacity) = (grid.layout(0), u64::from(grid.capacity.unwrap_or(1)));
        if self.drawn > 0 {
            return Err(format!("on {grid}, add the agents whose cells you choose before those in random cells"));
        }
        let earlier = self.chosen.iter().map(|place| (place / capacity, None));
        let mut all =
            Vec::from_iter(earlier.chain(cells.zip(0u64..).map(|(cell, id)| (layout.id_of(cell_of(cell)), Some(id)))));
        all.sort_unstable();
        self.chosen.clear();
        for mates in all.chunk_by(|a, b| a.0 == b.0) {
            if let Some([(cell, before), (_, Some(id))]) = mates.get(capacity as usize - 1..=capacity as usize) {
                let other = before.map_or("one of another kind".into(), |id| id.to_string());
                return Err(format!(
                    "the agents {other} and {id} share the cell {:?} of {grid}",
                    layout.cell_of(*cell)
                ));
            }
            self.chosen.extend((mates[0].0 * capacity..).take(mates.len()));
        }
        Ok(())
    }

    /// The cells of so many agents in random places that are free.
    pub fn draw(
        &mut self,
        grid: Grid,
        count: u64,
        seed: u64,
    ) -> Result<impl Iterator<Item = [u32; 2]> + use<>, String> {
        let capacity = u64::from(grid.capacity.unwrap_or(1));
        let (free, first) = (grid.cells() * capacity - self.chosen.len() as u64, self.drawn);
        self.drawn = first
            .checked_add(count)
            .filter(|&all| all <= free)
            .ok_or_else(|| format!("{count} agents do not fit on {grid}"))?;
        // For each chosen place, how many free ones come before it.
        let (order, before) =
            (Permutation::new(seed, free), Vec::from_iter(self.chosen.iter().zip(0..).map(|(place, at)| place - at)));
        let place = move |number: u64| number + before.partition_point(|&before| before <= number) as u64;
        Ok((first..self.drawn)
            .map(move |at| grid.layout(0).cell_of(place(order.of(at)) / capacity).map(|along| along as u32)))
    }
}

/// The random numbers that make the first state of the agent or the cell `id`. Its position has another `purpose` than its value.
pub fn first_random(seed: u64, purpose: u64, id: u64) -> Random {
    Random::new(hash([seed, purpose, id]))
}
