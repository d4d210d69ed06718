//! What an agent on a grid can see and do.

use super::{
    agent::{Agent, Destination, Mode, Seen},
    handles::{Agents, Layer},
    moment::{Listed, Moment, structs_of},
    places::{Grid, HEXAGONAL, MOORE, Place, cell_of},
};
use crate::{
    plan::{Shape, grid::Cell, values::Who},
    storage::{table::Table, values::Values},
};
use lp::Data;
use std::ops::Deref;

/// Another agent on a grid, which derefs to its value.
pub struct Other<'a, A> {
    pub(super) value: &'a A,
    pub(super) row: u32,
    pub(super) table: &'a Values,
    /// The grid, and the cell from which it is seen.
    pub(super) from: (Grid, [u32; 2]),
}

impl<A> Other<'_, A> {
    /// Its id.
    #[inline]
    pub fn id(&self) -> u64 {
        self.table.ids[self.row as usize]
    }

    /// The cell that it is in.
    #[inline]
    pub fn position(&self) -> [u32; 2] {
        Grid::position(self.table, self.row)
    }

    /// The shortest offset to it. Half way round is backwards.
    #[inline]
    pub fn offset(&self) -> [i32; 2] {
        self.from.0.layout(0).offset(cell_of(self.from.1), cell_of(self.position())).map(|along| along as i32)
    }
}

impl<A> Deref for Other<'_, A> {
    type Target = A;

    #[inline(always)]
    fn deref(&self) -> &A {
        self.value
    }
}

/// Keeps those `rows` of `table` that are within a `shape` around a cell, or on a hexagonal grid within a hexagon.
#[inline(always)]
pub fn keep_within(grid: &Grid, (from, shape, radius): ([u32; 2], Shape, u32), table: &Values, rows: &mut Vec<u32>) {
    let shape = if grid.is_hexagonal { Shape::Hexagon } else { shape };
    if shape != Shape::Square {
        retain_within(grid, (from, shape, radius), table, rows);
    }
}

fn retain_within(grid: &Grid, (from, shape, radius): ([u32; 2], Shape, u32), table: &Values, rows: &mut Vec<u32>) {
    rows.retain(|&row| shape.has(grid.layout(0).offset(cell_of(from), table.cell(row)), radius.into()));
}

impl<T: Data + Copy> Layer<T> {
    /// The slot of a `cell` of `grid`, and the values of this layer. Unless it is one of that grid, the run fails.
    #[inline(always)]
    pub(super) fn locate<'a>(self, tables: &'a [Table], grid: &Grid, cell: Cell) -> Result<(u32, &'a [T]), String> {
        let (values, (block, at)) = (structs_of(tables, self.cells, self.column), grid.layout(self.cells).locate(cell));
        let table = tables.get(self.cells as usize).filter(|_| self.grid == *grid && !values.is_empty());
        let slot = table.and_then(|table| Some(table.find_any(block)? * table.values.span as u32 + at));
        slot.map(|slot| (slot, values)).ok_or_else(|| self.misuse_on(grid))
    }

    #[cold]
    fn misuse_on(self, grid: &Grid) -> String {
        match self.grid == *grid {
            true => "it uses a layer of another model".into(),
            false => format!("it uses a layer of {}, but runs on {grid}", self.grid),
        }
    }
}

#[cold]
fn fail_beyond_reach(moment: &Moment, far: u64, reach: u32) {
    moment.fail(format_args!(
        "it gets {far} cells from where it began, so the grid needs at least `.reach({far})`, not {reach}"
    ));
}

impl<'a, A: Data> Agent<'a, A> {
    #[inline(always)]
    fn grid(&self) -> &'a Grid {
        &self.context.own.place
    }

    /// Whether all within `radius` of the cell at this `offset` is in reach. If not, the run fails.
    #[inline(always)]
    fn reaches(&self, offset: [i32; 2], radius: u32) -> bool {
        let along = |axis: usize| u64::from(self.moved[axis].saturating_add(offset[axis]).unsigned_abs());
        let (far, reach) = (along(0).max(along(1)) + u64::from(radius), self.grid().reach);
        if far > reach.into() {
            fail_beyond_reach(&self.context.moment, far, reach);
        }
        far <= reach.into()
    }

    /// The cell at this `offset`, unless that is over an edge.
    #[inline(always)]
    fn cell_at(&self, offset: [i32; 2]) -> Option<Cell> {
        let [x, y] = cell_of(self.position);
        let cell = [x + i64::from(offset[0]), y + i64::from(offset[1])];
        self.reaches(offset, 0).then(|| self.grid().layout(0).admit(cell))?
    }

    /// The rows of the others of a `kind` within a `shape`.
    #[inline(always)]
    fn rows_around<B>(&self, kind: &Option<Seen<B>>, shape: Shape, radius: u32) -> Listed<'a> {
        self.listed(|rows| {
            if let Some(Seen { kind, table, .. }) = kind.as_ref().filter(|_| self.reaches([0; 2], radius)) {
                let (own, dead) = self.left_out(*kind);
                table.list_around((&self.context.lattice, cell_of(self.position), radius.into()), dead, own, rows);
                keep_within(self.grid(), (self.position, shape, radius), &table.values, rows);
            }
        })
    }

    /// Those others.
    #[inline(always)]
    fn around<'s, B>(
        &'s self,
        kind: Option<Seen<'s, B>>,
        shape: Shape,
        radius: u32,
    ) -> impl Iterator<Item = Other<'s, B>> {
        let (rows, grid, from) = (self.rows_around(&kind, shape, radius), self.grid(), self.position);
        let (table, values) =
            kind.map_or_else(|| (&self.tables()[0].values, &[][..]), |it| (&it.table.values, it.values));
        rows.map(move |row| Other { value: &values[row as usize], row, table, from: (*grid, from) })
    }

    /// The other agents of its kind within `radius` cells along both axes, those in its own cell too. On a hexagonal grid they
    /// are those within so many moves.
    #[inline(always)]
    pub fn moore(&self, radius: u32) -> impl Iterator<Item = Other<'_, A>> {
        self.around(Some(self.own_table()), Shape::Square, radius)
    }

    /// Those that can be reached in `radius` moves across the sides of cells.
    #[inline(always)]
    pub fn von_neumann(&self, radius: u32) -> impl Iterator<Item = Other<'_, A>> {
        self.around(Some(self.own_table()), Shape::Diamond, radius)
    }

    /// [`moore`](Self::moore) for any `kind` on its grid.
    #[inline(always)]
    pub fn moore_of<B: Data>(&self, kind: Agents<B>, radius: u32) -> impl Iterator<Item = Other<'_, B>> {
        self.around(self.table_of(kind), Shape::Square, radius)
    }

    /// [`von_neumann`](Self::von_neumann) for any `kind` on its grid.
    #[inline(always)]
    pub fn von_neumann_of<B: Data>(&self, kind: Agents<B>, radius: u32) -> impl Iterator<Item = Other<'_, B>> {
        self.around(self.table_of(kind), Shape::Diamond, radius)
    }

    /// The id of a random one of those in the [`moore`](Self::moore) neighbourhood that are `wanted`.
    #[inline]
    pub fn pick_neighbour(&mut self, radius: u32, wanted: impl Fn(&A) -> bool) -> Option<u64> {
        let rows = self.wanted(Some(self.own_table()), radius, wanted);
        self.pick(self.context.own.kind, rows)
    }

    /// The same for any `kind` on its grid.
    #[inline]
    pub fn pick_neighbour_of<B: Data>(
        &mut self,
        kind: Agents<B>,
        radius: u32,
        wanted: impl Fn(&B) -> bool,
    ) -> Option<u64> {
        let rows = self.wanted(self.table_of(kind), radius, wanted);
        self.pick(kind.kind, rows)
    }

    #[inline(always)]
    fn wanted<B>(&self, kind: Option<Seen<B>>, radius: u32, wanted: impl Fn(&B) -> bool) -> Listed<'a> {
        let mut rows = self.rows_around(&kind, Shape::Square, radius);
        kind.inspect(|kind| rows.list().retain(|&row| wanted(&kind.values[row as usize])));
        rows
    }

    #[inline(always)]
    fn pick(&mut self, kind: u32, mut rows: Listed) -> Option<u64> {
        let row = *self.random().pick(rows.list())?;
        let id = self.tables()[kind as usize].values.ids[row as usize];
        self.picked = Some((Who { kind, id }, row));
        Some(id)
    }

    /// Whether there is a cell at this `offset`, with no agent of any kind in it.
    #[inline]
    pub fn is_free(&self, offset: [i32; 2]) -> bool {
        self.cell_at(offset).is_some_and(|cell| self.count_in(cell) == 0)
    }

    /// The number of agents in a `cell`.
    fn count_in(&self, cell: Cell) -> usize {
        let (context, [x, y]) = (self.context, cell_of(self.position));
        let (kinds, spans) = (&context.moment.world.plan.kinds, context.lattice.square(cell, 0));
        let is_here =
            |kind: &crate::plan::Kind| !kind.is_cells && kind.place.grid().is_some_and(|it| it.cells == context.cells);
        let kinds = (0..).zip(kinds).filter(|(_, kind)| is_here(kind));
        let others: usize = kinds.map(|(kind, _)| self.list(kind, &context.lattice, &spans).count()).sum();
        others + usize::from(cell == [x, y] && !self.is_gone())
    }

    /// The cell at this `offset`, if it has room for another agent.
    #[inline(always)]
    fn room_at(&mut self, offset: [i32; 2]) -> Option<Cell> {
        let (cell, grid) = (self.cell_at(offset)?, self.grid().layout(self.context.cells));
        let has_room = match (grid.capacity, &mut self.mode) {
            (None, _) => true,
            (_, Mode::InTurns(effects)) => effects.room(&grid, cell) > 0,
            (Some(capacity), _) => self.count_in(cell) < capacity as usize,
        };
        has_room.then_some(cell)
    }

    /// Moves to the cell at this `offset`, and says whether there is one with room. At once, only the last move counts,
    /// and if more make for a cell than it has room for, random ones get it and the others stay.
    #[inline(always)]
    pub fn move_by(&mut self, offset: [i32; 2]) -> bool {
        let Some(cell) = self.room_at(offset).filter(|_| !self.is_gone()) else { return false };
        let (position, grid) = ([cell[0] as u32, cell[1] as u32], self.grid().layout(self.context.cells));
        match &mut self.mode {
            Mode::AtOnce(..) => self.destination = Some(Destination::Position(position)),
            Mode::InTurns(effects) => {
                effects.move_on(&grid, (self.context.own.kind, self.row), cell);
                (self.position, self.moved) = (position, [self.moved[0] + offset[0], self.moved[1] + offset[1]]);
            }
        }
        true
    }

    /// Moves to a random one of the cells around it that have room, and says whether there was any.
    #[inline]
    pub fn move_randomly(&mut self) -> bool {
        let ways: &[_] = if self.grid().is_hexagonal { &HEXAGONAL } else { &MOORE };
        let first_choice = ways[self.random().below(ways.len() as u64) as usize];
        self.move_by(first_choice) || self.move_to_one_of(ways)
    }

    fn move_to_one_of(&mut self, ways: &[[i32; 2]]) -> bool {
        let open = smallvec::SmallVec::<[_; 8]>::from_iter(ways.iter().filter(|&&way| self.room_at(way).is_some()));
        self.random().pick(&open).is_some_and(|&&way| self.move_by(way))
    }

    /// Moves to a place that is drawn evenly from all that are free, its own included, on a grid whose cells have a
    /// [capacity](Grid::most_per_cell). At once, the places of all who leave like this count as free.
    #[inline]
    pub fn move_to_empty(&mut self) {
        match &mut self.mode {
            _ if self.context.own.place.capacity.is_none() => {
                self.context.moment.fail("`move_to_empty` needs a grid with `.one_per_cell()` or `.most_per_cell`")
            }
            Mode::AtOnce(..) => self.destination = Some(Destination::AnyEmptyCell),
            Mode::InTurns(effects) if effects.is_dead(self.context.own.kind, self.row) => {}
            Mode::InTurns(effects) => {
                let kind = self.context.own.kind;
                effects.move_to_empty(kind, self.row);
                (self.position, self.moved) = (Grid::position(&effects.tables[kind as usize].values, self.row), [0; 2]);
            }
        }
    }

    /// Puts a new agent of its kind into the cell at this `offset`, and says whether there is one with room. It first acts in
    /// the next phase. At once, it competes for a cell as a mover does.
    pub fn spawn(&mut self, offset: [i32; 2], value: A) -> bool {
        self.spawn_of(self.context.own, offset, value)
    }

    /// The same for any `kind` on its grid.
    pub fn spawn_of<B: Data>(&mut self, kind: Agents<B>, offset: [i32; 2], value: B) -> bool {
        self.room_at(offset).is_some_and(|cell| self.give_birth(kind, cell.map(|along| along as u32), value))
    }

    /// The value of `layer` in the cell at this `offset`, unless that is over an edge.
    #[inline]
    pub fn at<T: Data + Copy + Default>(&self, layer: Layer<T>, offset: [i32; 2]) -> Option<T> {
        let found = layer.locate(self.tables(), self.grid(), self.cell_at(offset)?);
        found.map(|(slot, values)| values[slot as usize]).map_err(|flaw| self.fail(flaw)).ok()
    }

    /// The value of `layer` in its own cell, to add to, take from or replace. Even at once, agents get it one after another in a
    /// random order, so nothing that is added is lost, and nothing is taken twice.
    #[inline]
    pub fn here_mut<T: Data + Copy + Default>(&mut self, layer: Layer<T>) -> &mut T {
        self.note_sharing();
        let found = layer.locate(self.tables(), self.grid(), cell_of(self.position));
        let slot = found.map(|found| found.0).map_err(|flaw| self.fail(flaw)).ok();
        let value = slot.and_then(|slot| match &mut self.mode {
            Mode::AtOnce(tables, _, notes) => notes.value_mut(tables, [layer.cells, layer.column, slot]),
            Mode::InTurns(effects) => {
                let column = &mut effects.tables[layer.cells as usize].values.structs[layer.column as usize];
                column.get_mut()?.get_mut(slot as usize)
            }
        });
        // The run has failed, and there is no value to go on with. Unlike a panic, this prints nothing.
        value.unwrap_or_else(|| std::panic::resume_unwind(Box::new(())))
    }
}
