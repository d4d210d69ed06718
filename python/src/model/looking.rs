//! Answering a rule's queries, for one agent or for all members of a tile or a crowd.

use super::{
    batch::{Batch, Pairs},
    crowd::Crowd,
    plan::{Grid, Place, Query, Radius, Shape, Storage},
    row::{Letter, Row},
    tile::Tile,
    tiling::{key_of, number_of},
    values::NOBODY,
    windows::{find_agents, find_cells, pays_for_cells},
    world::{Index, World},
};
use clptree::{Neighbour, Point, Sensed, Space, Var, View};
use std::sync::atomic::Ordering::Relaxed;

/// The agent or the cell that looks.
struct Observer<'a> {
    /// Its id if it is an agent, which never finds itself.
    agent: u64,
    place: &'a Place,
    point: [f64; 3],
    words: &'a [u64],
    links: &'a [Var<Row>],
    mail: [&'a [Letter]; 2],
}

/// Adds the agent whose event this is to `batch`. Its `mail` is what it has kept and what has just come.
#[inline]
pub fn add_agent(world: &World, view: &View, row: &Row, mail: [&[Letter]; 2], batch: &mut Batch) -> Sensed<()> {
    let (agent, place, members) = (view.me().key(), &world.group(row.group).place, batch.len());
    let observer =
        Observer { agent, place, point: place.point(&row.words), words: &row.words, links: row.linked(), mail };
    let mut queries = world.plan.rules[batch.rule].queries.iter().zip(&mut batch.pairs);
    let answered = queries.try_for_each(|(query, pairs)| observer.answer(world, view, query, pairs));
    batch.members.push(agent, row.words.iter().copied());
    answered.inspect_err(|_| batch.truncate(members))
}

/// The same for the cells of a tile.
pub fn add_tile(world: &World, view: &View, tile: &Tile, batch: &mut Batch) -> Sensed<()> {
    let (grid, first) = (world.grid(tile.group, view)?, batch.len());
    let [xs, ys] = grid.extent(number_of(view.me().key()));
    xs.for_each(|x| batch.members.ids.extend(grid.id_of([x, ys.start])..grid.id_of([x, ys.end])));
    batch.members.fill(|at| tile.plane(at));
    let members = grid.cells_of(number_of(view.me().key())).map(|cell| (NOBODY, cell));
    answer_all(world, view, grid, (first, members), batch)
}

/// The same for the agents of a crowd.
pub fn add_crowd(world: &World, view: &View, crowd: &Crowd, batch: &mut Batch) -> Sensed<()> {
    let (grid, first) = (world.grid(crowd.group, view)?, batch.len());
    if crowd.ids().is_empty() {
        return Ok(());
    }
    batch.members.ids.extend(crowd.ids());
    batch.members.fill(|at| crowd.plane(at));
    answer_all(world, view, grid, (first, crowd.ids().iter().copied().zip(crowd.cells())), batch)
}

/// Answers the queries of the batch's members from `first` on, who come with their cells and, if they are agents, their ids.
fn answer_all(
    world: &World,
    view: &View,
    grid: &Grid,
    (first, lookers): (usize, impl Iterator<Item = (u64, [i64; 2])> + Clone),
    batch: &mut Batch,
) -> Sensed<()> {
    let Batch { members, pairs, rule, .. } = batch;
    let answered = world.plan.rules[*rule].queries.iter().zip(pairs).try_for_each(|(query, pairs)| match *query {
        Query::Cells { ref offsets, .. } if pays_for_cells(members.len() - first, offsets) => {
            find_cells(view, grid, offsets, lookers.clone().map(|(_, cell)| cell), pairs)
        }
        Query::Near { group, radius: Radius::Fixed(radius), shape }
            if world.group(group).storage == Storage::Crowds =>
        {
            find_agents(view, (grid, group), (shape, radius), lookers.clone(), pairs)
        }
        _ => lookers.clone().zip(first..).try_for_each(|((agent, [x, y]), member)| {
            let point = [x as f64, y as f64, 0.0];
            Observer { agent, place: &Place::Nowhere, point, words: members.row(member), links: &[], mail: [&[]; 2] }
                .answer(world, view, query, pairs)
        }),
    });
    answered.inspect_err(|_| batch.truncate(first))
}

impl Observer<'_> {
    #[inline]
    fn answer(&self, world: &World, view: &View, query: &Query, pairs: &mut Pairs) -> Sensed<()> {
        if world.is_abandoned.load(Relaxed) {
            return Err(view.fail("the simulation has been closed"));
        }
        let [x, y, _] = self.point;
        match *query {
            Query::Near { group, .. } | Query::Nearest { group, .. } => match world.indexes[group as usize] {
                Index::Flat(space) => self.search(view, (space, [x, y]), query, pairs)?,
                Index::Solid(space) => self.search(view, (space, self.point), query, pairs)?,
                Index::None => return Err(view.fail("the agents that it looks for are in no space")),
            },
            Query::Cells { group, ref offsets } => {
                let grid = world.grid(group, view)?;
                let (mut reader, [x, y]) = (CellReader { view, grid, last: None }, self.place.cell_at(self.point));
                for [dx, dy] in offsets {
                    let place = reader.copy([x.saturating_add(*dx), y.saturating_add(*dy)], pairs)?;
                    pairs.places.extend(place);
                }
            }
            Query::Linked { group } => {
                for (id, row) in self.links.iter().zip(view.get_all(self.links)?) {
                    let row = row.filter(|row| row.group == group);
                    pairs.places.extend(row.map(|row| pairs.others.push_agent(id.key(), row)));
                }
            }
            Query::Named { group, at } => {
                let id = self.words[at];
                let row = if id == NOBODY || id == self.agent { None } else { view.get(Var::<Row>::new(id))? };
                let (sought, is_nobody) = (world.group(group), id == NOBODY);
                if !row.map_or(is_nobody || sought.may_have_had(id), |row| row.group == group) {
                    let (id, kind) = (id as i64, &sought.name);
                    return Err(
                        view.fail(format_args!("`named_by` is given {id}, which was never the id of one of {kind}"))
                    );
                }
                pairs.places.extend(row.map(|row| pairs.others.push_agent(id, row)));
            }
            Query::Mail { channel } => {
                for letter in self.mail.into_iter().flatten().filter(|letter| letter.channel == channel) {
                    pairs.places.push(pairs.others.push(letter.from, letter.words.iter().copied()));
                }
            }
        }
        pairs.ends.push(pairs.places.len());
        Ok(())
    }

    #[inline(never)]
    fn search<const N: usize>(
        &self,
        view: &View,
        (space, centre): (Space<Row, [f64; N]>, [f64; N]),
        query: &Query,
        pairs: &mut Pairs,
    ) -> Sensed<()>
    where
        [f64; N]: Point<Offset = [f64; N]>,
    {
        let is_other = |near: &Neighbour<Row, [f64; N]>| near.id.key() != self.agent;
        match *query {
            Query::Near { radius, shape, .. } => {
                let radius = match radius {
                    Radius::Fixed(radius) => radius,
                    Radius::Own(field) => field.sort.real(self.words[field.at as usize]),
                };
                if radius < 0.0 || radius.is_nan() {
                    return Err(view.fail(format_args!("the column that a query takes its radius from has {radius}")));
                }
                // The ball that holds a square's corners, with room for rounding.
                let found =
                    view.within(space, centre, if shape == Shape::Square { radius * 1.4143 } else { radius })?;
                let is_inside = |[x, y]: [f64; 2]| match shape {
                    Shape::Ball => true,
                    Shape::Square => (x <= radius) & (y <= radius),
                    Shape::Diamond => x + y <= radius,
                };
                match pairs.axes {
                    0 => keep(
                        found.iter(),
                        |near| is_other(near) & is_inside([0, 1].map(|axis| near.offset[axis].abs())),
                        pairs,
                    ),
                    _ => keep(found.iter(), is_other, pairs),
                }
            }
            Query::Nearest { count, .. } => {
                let mut found = view.nearest(space, centre, count + 1)?;
                found.retain(is_other);
                keep(found.into_iter().take(count), |_| true, pairs);
            }
            _ => {}
        }
        Ok(())
    }
}

#[inline(always)]
fn keep<'a, const N: usize>(
    found: impl ExactSizeIterator<Item = Neighbour<'a, Row, [f64; N]>>,
    is_wanted: impl Fn(&Neighbour<Row, [f64; N]>) -> bool,
    pairs: &mut Pairs,
) where
    [f64; N]: Point<Offset = [f64; N]>,
{
    match pairs.axes {
        0 => pairs.extend(found.map(|near| (is_wanted(&near), near.id.key(), near.value, []))),
        _ => pairs.extend(found.map(|near| (is_wanted(&near), near.id.key(), near.value, near.offset))),
    }
}

/// Reads cells, most of which lie in the same tile as the one before.
struct CellReader<'v, 'a> {
    view: &'v View<'a>,
    grid: &'v Grid,
    last: Option<(u64, &'a Tile)>,
}

impl CellReader<'_, '_> {
    /// Puts a cell among the others of `pairs`, and returns its place there; unless it is over an edge.
    #[inline]
    fn copy(&mut self, cell: [i64; 2], pairs: &mut Pairs) -> Sensed<Option<u32>> {
        let Some(cell) = self.grid.admit(cell) else { return Ok(None) };
        let (number, at) = self.grid.locate(cell);
        let tile = match self.last {
            Some((last, tile)) if last == number => tile,
            _ => self.last.insert((number, self.view.read(Var::new(key_of(self.grid.cells, number)))?)).1,
        };
        Ok(Some(pairs.others.push(self.grid.id_of(cell), tile.words_of(at))))
    }
}
