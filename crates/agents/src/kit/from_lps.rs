//! How plain LPs read and change agents, nodes and layers.

use super::{
    handles::{Agents, Layer, Network},
    in_space::{Ball, Nearby},
    moment::structs_of,
    on_grid::{Other, keep_within},
    places::{ContinuousSpace, Grid, Place, cell_of},
    reading::{FOREIGN, Rows},
};
use crate::{
    plan::{
        Shape,
        lattice::{Lattice, Spans},
        structs::Structs,
    },
    share::{
        Share,
        lps::{Action, Change, FromLp},
        messages::Want,
    },
    storage::table::Table,
};
use clp::tables::Tables;
use lp::{Data, Effects, Sensed, Update, View, api::tables, slots::NONE, touch::Access};
use std::any::Any;

/// One column of structs, as an event sees it.
pub(super) struct Seen<'a, 'w, T> {
    world: &'w View<'a>,
    share: &'a Share,
    kind: u32,
    pub table: &'a Table,
    pub values: &'a [T],
}

fn share_in(tables: Option<&dyn Any>) -> Option<&Share> {
    (&**tables?.downcast_ref::<Box<dyn Tables>>()? as &dyn Any).downcast_ref()
}

impl<'a, 'w, T: Data> Seen<'a, 'w, T> {
    pub fn of(world: &'w View<'a>, rows: impl Rows<Item = T>) -> Sensed<Self> {
        let (kind, column) = rows.column();
        let share = share_in(tables::tables(world)).filter(|share| rows.check(Some(&share.world)).is_ok());
        let share = share.ok_or_else(|| world.fail(FOREIGN))?;
        Ok(Self {
            world,
            share,
            kind,
            table: &share.tables[kind as usize],
            values: structs_of(&share.tables, kind, column),
        })
    }

    /// Misses unless nothing is `lacking` that another CLP may have.
    fn require(&self, lacking: impl FnOnce() -> Vec<Want>) -> Sensed<()> {
        let wants = if tables::is_alone(self.world) { Vec::new() } else { lacking() };
        if wants.is_empty() { Ok(()) } else { Err(tables::miss(self.world, Box::new(FromLp::Wants(wants)))) }
    }

    fn row(&self, id: u64) -> Sensed<Option<u32>> {
        self.require(|| self.share.lacks_row(self.kind, id))?;
        tables::trace(self.world, || [self.share.touch(self.kind, id, Access::Wanted)]);
        Ok(self.table.find_any(id))
    }

    /// The rows in the cells that `spans` makes of the table's lattice.
    pub fn rows(&self, spans: impl FnOnce(&Lattice) -> Spans) -> Sensed<Vec<u32>> {
        let mut rows = Vec::new();
        if let Some(lattice) = self.share.world.kind(self.kind).place.lattice() {
            let spans = spans(&lattice);
            self.require(|| self.share.lacks_cells(self.kind, &lattice, &spans))?;
            self.table.sorted(&lattice).list(&spans, NONE, &mut rows);
        }
        Ok(rows)
    }

    pub fn trace(&self, rows: impl Iterator<Item = u32>) {
        tables::trace(self.world, || {
            rows.map(|row| self.share.touch(self.kind, self.table.values.ids[row as usize], Access::Wanted))
        });
    }
}

/// Has an `action` done to the slot `at` of the row `to`.
fn change(effects: &mut Effects, rows: impl Rows, (to, at): (u64, u32), action: Option<Action>) {
    let ((kind, column), from, tick) = (rows.column(), effects.me().key(), effects.tick());
    if let Err(flaw) = rows.check(share_in(tables::tables_to_change(effects)).map(|share| &*share.world)) {
        effects.fail(flaw);
    } else if let Some(change) = action.map(|action| Change { column, at, action }) {
        tables::tell(effects, Box::new(FromLp::Change { kind, to, from, tick, change }));
    }
}

fn written<T: Data>(value: T) -> Option<Action> {
    Some(Action::Write(Structs::of(vec![value])))
}

fn updated(effects: &Effects, update: &impl Update) -> Option<Action> {
    tables::pack_update(effects, update).map(|packed| Action::Update(packed.kind(), packed.encoded()))
}

impl<A: Data, P: Place> Agents<A, P> {
    /// For an LP: the position and the value of the agent `id`, unless there is none.
    pub fn get<'a>(self, world: &View<'a>, id: u64) -> Sensed<Option<(P::Position, &'a A)>> {
        let seen = Seen::of(world, self)?;
        Ok(seen.row(id)?.map(|row| (P::position(&seen.table.values, row), &seen.values[row as usize])))
    }

    /// For an LP: replaces the value of the agent `id`, after what any rule does to it at the same time.
    pub fn write(self, effects: &mut Effects, id: u64, value: A) {
        change(effects, self, (id, 0), written(value));
    }

    /// The same with a registered `update`, so that none is lost.
    pub fn update(self, effects: &mut Effects, id: u64, update: impl Update<Target = A>) {
        change(effects, self, (id, 0), updated(effects, &update));
    }
}

impl<A: Data> Agents<A, Grid> {
    /// For an LP: the agents within `radius` cells of `centre`, as [`Agent::moore`](super::Agent::moore) has it.
    pub fn moore<'a>(self, world: &View<'a>, centre: [u32; 2], radius: u32) -> Sensed<Vec<Other<'a, A>>> {
        let (seen, grid) = (Seen::of(world, self)?, self.place);
        grid.admit_first(centre).ok_or_else(|| world.fail(format_args!("the cell {centre:?} is not on {grid}")))?;
        let (mut rows, table) =
            (seen.rows(|lattice| lattice.square(cell_of(centre), radius.into()))?, &seen.table.values);
        keep_within(&grid, (centre, Shape::Square, radius), table, &mut rows);
        seen.trace(rows.iter().copied());
        Ok(rows
            .into_iter()
            .map(|row| Other { value: &seen.values[row as usize], row, table, from: (grid, centre) })
            .collect())
    }
}

impl<A: Data, const AXES: usize> Agents<A, ContinuousSpace<AXES>> {
    /// For an LP: the agents that are at most `radius` from `centre`.
    pub fn within<'a>(self, world: &View<'a>, centre: [f64; AXES], radius: f64) -> Sensed<Vec<Nearby<'a, A, AXES>>> {
        let (seen, space) = (Seen::of(world, self)?, self.place);
        let flaw = || world.fail(format_args!("it looks {radius} far from {centre:?} in {space}"));
        let (centre, table) = (space.admit(centre).filter(|_| radius >= 0.0).ok_or_else(flaw)?, &seen.table.values);
        let mut rows = seen.rows(|lattice| lattice.near(AXES, [ContinuousSpace::point(centre); 2], radius))?;
        let ball = Ball::new(&space, table, centre, radius);
        rows.retain(|&row| ball.has(row));
        seen.trace(rows.iter().copied());
        Ok(rows.into_iter().map(|row| ball.agent(table, seen.values, row)).collect())
    }
}

impl<A: Data> Network<A> {
    /// For an LP: the value of the node `id`, unless there is none.
    pub fn get<'a>(self, world: &View<'a>, id: u64) -> Sensed<Option<&'a A>> {
        let seen = Seen::of(world, self)?;
        Ok(seen.row(id)?.map(|row| &seen.values[row as usize]))
    }

    /// For an LP: replaces the value of the node `id`, after what any rule does to it at the same time.
    pub fn write(self, effects: &mut Effects, id: u64, value: A) {
        change(effects, self, (id, 0), written(value));
    }

    /// The same with a registered `update`, so that none is lost.
    pub fn update(self, effects: &mut Effects, id: u64, update: impl Update<Target = A>) {
        change(effects, self, (id, 0), updated(effects, &update));
    }
}

impl<T: Data + Copy> Layer<T> {
    /// The block of a `cell`, and its place in there.
    fn block_of(self, cell: [u32; 2]) -> Result<(u64, u32), String> {
        let cell = self.grid.admit_first(cell).ok_or_else(|| format!("the cell {cell:?} is not on {}", self.grid))?;
        Ok(self.grid.layout(self.cells).locate(cell_of(cell)))
    }

    /// For an LP: the value in a `cell`.
    pub fn get(self, world: &View, cell: [u32; 2]) -> Sensed<T> {
        self.value(world, cell).copied()
    }

    pub(super) fn value<'a>(self, world: &View<'a>, cell: [u32; 2]) -> Sensed<&'a T> {
        let (seen, (block, at)) = (Seen::of(world, self)?, self.block_of(cell).map_err(|flaw| world.fail(flaw))?);
        let row = seen.row(block)?.ok_or_else(|| world.fail("the layer belongs to another model"))?;
        Ok(&seen.values[row as usize * seen.table.values.span + at as usize])
    }

    /// For an LP: replaces the value in a `cell`, after what any rule does to it at the same time.
    pub fn write(self, effects: &mut Effects, cell: [u32; 2], value: T) {
        self.change(effects, cell, written(value));
    }

    /// The same with a registered `update`, so that none is lost.
    pub fn update(self, effects: &mut Effects, cell: [u32; 2], update: impl Update<Target = T>) {
        self.change(effects, cell, updated(effects, &update));
    }

    fn change(self, effects: &mut Effects, cell: [u32; 2], action: Option<Action>) {
        match self.block_of(cell) {
            Ok(slot) => change(effects, self, slot, action),
            Err(flaw) => effects.fail(flaw),
        }
    }
}
