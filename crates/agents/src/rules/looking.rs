//! Answering a rule's queries. On a grid, agents are found by cell and then by id, and elsewhere by id, so that no result
//! depends on where they are stored.

use super::{
    batch::{Batch, Found, Pairs},
    mail::Mailbox,
    near::{Candidates, Finder, Observer, Searched},
};
use crate::{
    plan::{
        Kind, Query, Radius, Rule, Shape, Turns,
        grid::{Cell, Grid, SIDE},
        links::End,
        place::Point,
        values::NOBODY,
    },
    storage::{table::Table, values::Values},
    world::{Round, World},
};
use lp::{Globals, slots::NONE};
use smallvec::SmallVec;
use std::sync::Arc;

/// A batch ends once it has so many pairs, whose arrays then still fit the processor's cache.
pub const MOST_PAIRS: usize = 1 << 16;

/// Members look in groups of so many.
const GROUP: usize = 64;

/// What the members of one round can see.
#[derive(Clone, Copy)]
pub struct Looker<'a> {
    pub world: &'a World,
    pub round: &'a Round,
    pub globals: &'a Arc<Globals>,
    pub tables: &'a [Table],
    pub mail: &'a [Mailbox],
    /// While agents take turns: for each table, the rows that have died. Indexes then also have old positions.
    pub dead: Option<&'a [Vec<bool>]>,
}

/// What one query has found for some members.
pub struct Answer {
    /// It may be left empty unless they are listed.
    pub slots: Vec<u32>,
    /// Where the pairs of each member end.
    pub ends: Vec<usize>,
    pub is_listed: bool,
    is_skipped: bool,
}

impl Answer {
    pub fn listing() -> Self {
        Self::of(Vec::new(), Vec::new())
    }

    pub fn of(slots: Vec<u32>, ends: Vec<usize>) -> Self {
        Self { slots, ends, is_listed: true, is_skipped: false }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.slots.clear();
        self.ends.clear();
    }

    pub fn counting() -> Self {
        Self { is_listed: false, ..Self::listing() }
    }

    /// One that stays empty.
    pub fn skipping() -> Self {
        Self { is_skipped: true, ..Self::counting() }
    }
}

/// Where answers go: the slots that are found, and where those of each member end.
type Answers<'a> = (&'a mut Vec<u32>, &'a mut Vec<usize>);

impl<'a> Looker<'a> {
    #[inline]
    pub fn rule(&self) -> &'a Rule {
        self.world.rule(self.round)
    }

    #[inline]
    pub fn table(&self, kind: u32) -> (&'a Kind, &'a Table) {
        (self.world.kind(kind), &self.tables[kind as usize])
    }

    /// Whether members act in the order of their slots. Those that search go in order of place instead, since neighbours search
    /// the same parts.
    #[inline]
    pub fn do_members_ascend(&self) -> bool {
        let rule = self.rule();
        let searches = !self.world.kind(rule.kind).is_cells && rule.queries.iter().any(|it| it.searched().is_some());
        !searches && rule.turns != Turns::Exact
    }

    /// All own rows in order of place, unless members ascend.
    pub fn rows_by_place(&self) -> Option<Vec<u32>> {
        let (kind, table) = self.table(self.rule().kind);
        let mut rows = (!self.do_members_ascend()).then(|| table.in_order_of_place(kind).to_vec())?;
        if rows.len() > table.ids().len() {
            rows.retain(|row| table.rows().contains(row));
        }
        Some(rows)
    }

    /// Some `rows` that are in ascending order, in the best order.
    pub fn in_best_order(&self, rows: &[u32]) -> Vec<u32> {
        let Some(mut all) = self.rows_by_place() else { return rows.to_vec() };
        let mut acts = vec![false; all.len()];
        rows.iter().for_each(|&row| acts[row as usize] = true);
        all.retain(|&row| acts[row as usize]);
        all
    }

    /// These `slots` of a table.
    pub fn found(&self, kind: u32, slots: Vec<u32>) -> Found {
        let (kind, table) = self.table(kind);
        Found { values: table.values.clone(), grid: kind.as_cells().copied(), slots }
    }

    fn mailbox(&self, channel: u32) -> Result<&'a Mailbox, String> {
        self.mail.iter().find(|mailbox| mailbox.channel == channel).ok_or_else(|| "its letters are missing".into())
    }

    /// The columns of those that a `query` finds, and the grid if they are its cells.
    #[inline]
    pub fn others(&self, query: &Query) -> Result<(&'a Values, Option<&'a Grid>), String> {
        if let Query::Mail { channel } = *query {
            return Ok((&self.mailbox(channel)?.letters, None));
        }
        let (kind, table) = self.table(query.target().unwrap_or_default());
        Ok((&table.values, kind.as_cells()))
    }

    /// A batch of the first of `members`: as many as it takes to have `most_pairs`, or all.
    pub fn batch(&self, members: &[u32], most_pairs: usize) -> Result<Batch, String> {
        let queries = &self.rule().queries;
        let mut answers = Vec::from_iter(queries.iter().map(|_| Answer::listing()));
        let members = &members[..self.answer_all(members, most_pairs, &mut Candidates::default(), &mut answers)?];
        let pairs_of = |(query, Answer { slots, ends, .. })| {
            let (values, grid) = self.others(query)?;
            let others = Found { values: values.clone(), grid: grid.copied(), slots };
            Ok(Pairs { others, links: self.links_of(query, members), ends })
        };
        let pairs = queries.iter().zip(answers).map(pairs_of).collect::<Result<_, String>>()?;
        let Round { tick, rule, seed, steps_done, .. } = *self.round;
        let members = self.found(self.rule().kind, members.to_vec());
        Ok(Batch { rule, tick, steps_done, globals: self.globals.clone(), seed, members, pairs })
    }

    /// Replaces the `answers` to the rule's queries by those for the first of `members`: as many as it takes to have
    /// `most_pairs`, or all. Returns how many those are.
    pub(super) fn answer_all(
        &self,
        members: &[u32],
        most_pairs: usize,
        candidates: &mut Candidates,
        answers: &mut [Answer],
    ) -> Result<usize, String> {
        answers.iter_mut().for_each(Answer::clear);
        let (queries, mut taken) = (&self.rule().queries, 0);
        for group in members.chunks(if answers.iter().all(|it| it.is_skipped) { usize::MAX } else { GROUP }) {
            if self.world.is_abandoned() {
                return Err("the simulation has been closed".into());
            }
            for (query, answer) in queries.iter().zip(&mut *answers).filter(|(_, answer)| !answer.is_skipped) {
                self.answer(query, group, candidates, answer)?;
            }
            taken += group.len();
            if answers.iter().map(|answer| answer.slots.len()).sum::<usize>() >= most_pairs {
                break;
            }
        }
        Ok(taken)
    }

    /// Adds to an `answer`.
    pub(super) fn answer(
        &self,
        query: &Query,
        members: &[u32],
        candidates: &mut Candidates,
        answer: &mut Answer,
    ) -> Result<(), String> {
        let Answer { slots, ends, is_listed, .. } = answer;
        match *query {
            Query::Near { kind, radius, shape } if self.world.kind(kind).place.grid().is_some() => {
                self.find_on_grid(kind, (radius, shape), members, (slots, ends))?
            }
            Query::Near { kind, radius, .. } => {
                let observer = |(&slot, point)| -> Result<_, String> {
                    Ok(Observer { point, radius: self.radius(radius, slot)?, row: self.own_row(kind, slot) })
                };
                let mut observers = Vec::with_capacity(members.len());
                for each in members.iter().zip(self.points(members)).map(observer) {
                    observers.push(each?);
                }
                let ((target, table), id_of) = (self.table(kind), self.ids_of(kind));
                let lattice = target.place.lattice().filter(|_| self.dead.is_none());
                let finder = match &lattice {
                    Some(lattice) => Finder::Cells(lattice, table.sorted(lattice)),
                    None => Finder::Adaptive(table.index(target)),
                };
                let (axes, periods) = (target.place.axes(), target.place.periods());
                let (searched, found) =
                    (Searched { finder, values: &table.values, axes, periods }, is_listed.then_some(slots));
                candidates.find(searched, &observers, |row, point| id_of(row, point).is_some(), (found, ends));
            }
            Query::Nearest { kind, count } => {
                for (&slot, point) in members.iter().zip(self.points(members)) {
                    slots.extend(self.nearest(kind, count, slot, point).map(|(_, row)| row));
                    ends.push(slots.len());
                }
            }
            Query::Cells { kind, ref offsets } => self.find_cells(kind, offsets, members, (slots, ends))?,
            Query::Linked { end } => {
                let dead = self.dead.map(|dead| &dead[end.other as usize][..]);
                self.table(self.rule().kind).1.list_links(end, members, (self.table(end.other).1, dead), (slots, ends));
            }
            Query::Named { kind, at } => {
                for &slot in members {
                    slots.extend(self.find_named(kind, at, slot)?);
                    ends.push(slots.len());
                }
            }
            Query::Same { .. } | Query::Sample { .. } | Query::Route { .. } => {
                for &slot in members {
                    self.look_up(query, slot, slots)?;
                    ends.push(slots.len());
                }
            }
            Query::Mail { channel } => {
                let mailbox = self.mailbox(channel)?;
                for &row in members {
                    slots.extend(mailbox.of(row));
                    ends.push(slots.len());
                }
            }
        }
        Ok(())
    }

    /// The slots that a `query` finds for one member. If it fails, so does the rule.
    pub fn find(&self, query: &Query, member: u32) -> Vec<u32> {
        let mut answer = Answer::listing();
        self.answer(query, &[member], &mut Candidates::default(), &mut answer).map_or(Vec::new(), |()| answer.slots)
    }

    /// Where `members` are.
    pub fn points(&self, members: &[u32]) -> Vec<Point> {
        let (kind, table) = self.table(self.rule().kind);
        match kind.as_cells() {
            Some(grid) => table.values.cells_at(grid, members).map(|[x, y]| [x as f64, y as f64, 0.0]).collect(),
            None => members.iter().map(|&row| table.values.point(kind.place.axes(), row)).collect(),
        }
    }

    /// The cells that they are on.
    #[inline]
    pub fn cells(&self, members: &[u32]) -> SmallVec<[Cell; 4]> {
        let (kind, table) = self.table(self.rule().kind);
        match (kind.as_cells(), kind.place.grid()) {
            (Some(grid), _) => table.values.cells_at(grid, members).collect(),
            (None, Some(_)) => members.iter().map(|&row| table.values.cell(row)).collect(),
            (None, None) => self.points(members).into_iter().map(|point| kind.place.cell_at(point)).collect(),
        }
    }

    /// The row of the member in `slot` in the table `kind`, so that it does not find itself.
    #[inline]
    pub(super) fn own_row(&self, kind: u32, slot: u32) -> u32 {
        if kind == self.rule().kind { slot } else { NONE }
    }

    #[inline]
    pub fn radius(&self, radius: Radius, slot: u32) -> Result<f64, String> {
        let radius = match radius {
            Radius::Fixed(radius) => radius,
            Radius::Own(field) => field.sort.real(self.table(self.rule().kind).1.values.word(field.at as usize, slot)),
        };
        if radius >= 0.0 {
            Ok(radius)
        } else {
            Err(format!("the column that a query takes its radius from has {radius}"))
        }
    }

    #[inline]
    pub(super) fn is_alive(&self, kind: u32, row: u32) -> bool {
        self.dead.is_none_or(|dead| dead[kind as usize].get(row as usize) != Some(&true))
    }

    /// Gives the id of an entry of the index of `kind`, unless the entry is out of date.
    #[inline]
    fn ids_of(&self, kind: u32) -> impl Fn(u32, Point) -> Option<u64> {
        let (target, Table { values, .. }) = self.table(kind);
        let (ids, axes, is_fresh) = (&values.ids[..], target.place.axes(), self.dead.is_none());
        move |row, point| {
            (is_fresh || values.point(axes, row) == point && self.is_alive(kind, row)).then(|| ids[row as usize])
        }
    }

    /// The rows that are nearest to the member in `slot`, each after the square of its distance.
    pub fn nearest(
        &self,
        kind: u32,
        count: usize,
        slot: u32,
        point: Point,
    ) -> impl ExactSizeIterator<Item = (f64, u32)> + DoubleEndedIterator {
        let ((target, table), own) = (self.table(kind), self.own_row(kind, slot));
        let id_of = self.ids_of(kind);
        table.index(target).nearest(point, count, move |row, point| id_of(row, point).filter(|_| row != own))
    }

    fn find_on_grid(
        &self,
        kind: u32,
        (radius, shape): (Radius, Shape),
        members: &[u32],
        (rows, ends): Answers,
    ) -> Result<(), String> {
        let (target, table) = self.table(kind);
        let (grid, lattice) = target.place.grid().zip(target.place.lattice()).ok_or("it looks for a grid in vain")?;
        for (&slot, cell) in members.iter().zip(self.cells(members)) {
            let (radius, own, first) = (self.radius(radius, slot)?, self.own_row(kind, slot), rows.len());
            let square = (&lattice, cell, (radius as i64).min(grid.size[0].max(grid.size[1])));
            table.list_around(square, self.dead.map(|dead| &dead[kind as usize][..]), own, rows);
            if shape != Shape::Square && radius >= 1.0 {
                let mut kept = first;
                for at in first..rows.len() {
                    rows[kept] = rows[at];
                    kept += usize::from(shape.has(grid.offset(cell, table.values.cell(rows[at])), radius));
                }
                rows.truncate(kept);
            }
            ends.push(rows.len());
        }
        Ok(())
    }

    fn find_cells(&self, kind: u32, offsets: &[Cell], members: &[u32], (slots, ends): Answers) -> Result<(), String> {
        let (target, table) = self.table(kind);
        let grid = target.as_cells().ok_or("it looks for cells among agents")?;
        let (reach, height) = (reach_of(offsets), grid.block_size()[1]);
        let mut finder = CellFinder { grid, table, first: 0, inner: [0..0, 0..0] };
        for [x, y] in self.cells(members) {
            if let Some(slot) = finder.well_inside([x, y], reach) {
                slots.extend(offsets.iter().map(|[dx, dy]| slot.wrapping_add((dx * height + dy) as u32)));
            } else {
                for [dx, dy] in offsets {
                    if let Some(cell) = grid.admit([x.saturating_add(*dx), y.saturating_add(*dy)]) {
                        slots.push(finder.slot(cell).ok_or("a block of its grid is missing")?);
                    }
                }
            }
            ends.push(slots.len());
        }
        Ok(())
    }

    #[inline]
    fn each_link(&self, end: End, row: u32, visit: impl FnMut(usize, u32)) {
        let dead = self.dead.map(|dead| &dead[end.other as usize][..]);
        self.table(self.rule().kind).1.each_link(end, row, (self.table(end.other).1, dead), visit)
    }

    /// The list of the links that a `query` follows.
    pub fn link_values(&self, query: &Query) -> Option<&'a Values> {
        let Query::Linked { end } = query else { return None };
        Some(&self.table(self.rule().kind).1.links.get(end)?.list)
    }

    /// The places in there of the links of these `members`.
    pub fn link_places(&self, query: &Query, members: &[u32]) -> Vec<u32> {
        let mut places = Vec::new();
        if let Query::Linked { end } = *query {
            members.iter().for_each(|&row| self.each_link(end, row, |place, _| places.push(place as u32)));
        }
        places
    }

    /// Those links, if they have values.
    fn links_of(&self, query: &Query, members: &[u32]) -> Option<Found> {
        let Query::Linked { end } = *query else { return None };
        let set = self.world.plan.set_of(end).filter(|set| !set.types.is_empty())?;
        let slots = self.link_places(query, members);
        let values = self.link_values(query).filter(|_| !slots.is_empty());
        Some(Found { values: values.map_or_else(|| Values::of_links(Some(set)), Values::clone), grid: None, slots })
    }

    fn find_named(&self, kind: u32, column: usize, slot: u32) -> Result<Option<u32>, String> {
        let ((target, table), id) = (self.table(kind), self.table(self.rule().kind).1.values.word(column, slot));
        if id == NOBODY {
            return Ok(None);
        }
        if !target.may_have_had(kind, id) {
            return Err(format!("`named_by` is given {}, which was never the id of one of {}", id as i64, target.name));
        }
        Ok(table.find_any(id).filter(|&row| row != self.own_row(kind, slot) && self.is_alive(kind, row)))
    }
}

/// How far the farthest of `offsets` goes along an axis.
pub fn reach_of(offsets: &[Cell]) -> i64 {
    offsets.iter().flatten().map(|along| along.abs()).max().unwrap_or(0)
}

/// Finds the slots of cells, most of which lie in the same block as the one before.
struct CellFinder<'a> {
    grid: &'a Grid,
    table: &'a Table,
    /// The first slot of that block.
    first: u32,
    /// Its extent.
    inner: [std::ops::Range<i64>; 2],
}

impl CellFinder<'_> {
    #[inline(always)]
    fn slot(&mut self, [x, y]: Cell) -> Option<u32> {
        if !(self.inner[0].contains(&x) && self.inner[1].contains(&y)) {
            self.first = self.table.find_any(self.grid.locate([x, y]).0)? * self.table.values.span as u32;
            self.inner = [0, 1]
                .map(|axis| [x, y][axis] / SIDE * SIDE..self.grid.size[axis].min(([x, y][axis] / SIDE + 1) * SIDE));
        }
        Some(self.first + ((x - self.inner[0].start) * self.grid.block_size()[1] + y - self.inner[1].start) as u32)
    }

    /// The slot of `cell`, if all within `reach` of it are in its block.
    #[inline]
    fn well_inside(&mut self, cell: Cell, reach: i64) -> Option<u32> {
        let slot = self.slot(self.grid.admit(cell)?)?;
        let [xs, ys] = &self.inner;
        let is_inside = (xs.start + reach..xs.end - reach).contains(&cell[0])
            && (ys.start + reach..ys.end - reach).contains(&cell[1]);
        is_inside.then_some(slot)
    }
}
