//! Showing the rows of a Rust model to its totals, its pictures and its host.

use super::{
    handles::{Agents, Layer, Network},
    moment::structs_of,
    places::{Place, cell_of},
};
use crate::{
    plan::{grid::SIDE, links::End, structs::Structs},
    share::{Share, open_copy},
    storage::table::Table,
    totals::stretches,
    world::World,
};
use clp::{
    conductor::Conductor,
    vocabulary::{Page, Payload},
};
use lp::{Data, Error, Pen, Result, drawing::Drawing, touch::TABLES};
use std::any::Any;

pub(super) const FOREIGN: &str = "the agents or the layer belong to another model";

/// That of the model which a `conductor` runs, if it has tables.
#[doc(hidden)]
pub fn world_of(conductor: &Conductor) -> Option<&World> {
    Some(&(conductor.empty_tables()? as &dyn Any).downcast_ref::<Share>()?.world)
}

/// A handle of something that has many values: [`Agents`], a [`Layer`] or a [`Network`].
#[doc(hidden)]
pub trait Rows: Copy + Send + Sync + 'static {
    type Item: Data;

    /// The numbers of its table and of its column of structs.
    fn column(self) -> (u32, u32);

    /// Refuses a handle that the model of this `world` has no such column for.
    fn check(self, world: Option<&World>) -> Result<(), &'static str> {
        let (kind, column) = self.column();
        let own = world.and_then(|world| world.plan.kinds.get(kind as usize)?.structs.get(column as usize));
        if own.is_some_and(Structs::is::<Self::Item>) { Ok(()) } else { Err(FOREIGN) }
    }

    /// Draws the row of a `table` that has these `values`.
    fn draw(self, table: &Table, row: u32, values: &[Self::Item], pen: &mut Pen);

    /// Its values in the `part` of a CLP's `tables` that a total is given.
    fn items(self, part: u64, tables: &dyn Any) -> Option<impl Iterator<Item = &Self::Item>> {
        let (share, (kind, column)) = (tables.downcast_ref::<Share>()?, self.column());
        let values = Some(structs_of(&share.tables, kind, column)).filter(|values| !values.is_empty())?;
        Some(stretches(share, kind, part).into_iter().flat_map(|slots| &values[slots]))
    }

    /// The picture with this `name`.
    fn drawing(self, name: &str) -> Drawing {
        Drawing::new(name, (false, TABLES), move |_, share: &Share, pen| {
            let (kind, column) = self.column();
            let (table, values) = (&share.tables[kind as usize], structs_of(&share.tables, kind, column));
            pen.draw_rows(share.world.kind(kind).key_of(0));
            table.rows().for_each(|row| self.draw(table, row, values, pen));
        })
    }

    /// The table in order of id, from the `parts` that the CLPs have copied.
    fn gather(self, parts: Vec<Payload>) -> Result<Table> {
        let (kind, column) = self.column();
        let foreign = || Error::input(FOREIGN);
        let mut whole = None::<Table>;
        for (_, mut part) in parts.into_iter().map(open_copy).collect::<Result<Vec<_>>>()?.into_iter().flatten() {
            // Only those of a set have values, which cannot be opened here.
            part.links.retain(|end, _| end.set == 0);
            let mut own = part.values.structs.drain(..).nth(column as usize).ok_or_else(foreign)?;
            own.open(&Structs::of::<Self::Item>(Vec::new())).map_err(Error::input)?;
            part.values.structs.push(Some(own).filter(|own| own.is::<Self::Item>()).ok_or_else(foreign)?);
            match &mut whole {
                Some(whole) => whole.append(part),
                None => whole = Some(part),
            }
        }
        let mut whole = whole.filter(|_| kind != super::handles::NO_TABLE).ok_or_else(foreign)?;
        whole.sort_by_id();
        Ok(whole)
    }
}

impl<A: Data, P: Place> Rows for Agents<A, P> {
    type Item = A;

    fn column(self) -> (u32, u32) {
        (self.kind, 0)
    }

    fn draw(self, table: &Table, row: u32, values: &[A], pen: &mut Pen) {
        let ([x, y, _], shift) = (P::point(P::position(&table.values, row)), self.place.as_grid().map_or(0.0, |_| 0.5));
        pen.point(table.ids()[row as usize], [x + shift, y + shift], &values[row as usize]);
    }
}

impl<T: Data + Copy> Rows for Layer<T> {
    type Item = T;

    fn column(self) -> (u32, u32) {
        (self.cells, self.column)
    }

    fn draw(self, table: &Table, row: u32, values: &[T], pen: &mut Pen) {
        let (grid, values) = (self.grid.layout(self.cells), &values[row as usize * table.values.span..]);
        let part = grid.extent(table.ids()[row as usize]).map(|along| along.start as u32..along.end as u32);
        pen.cells(self.grid.size, part, |cell| values[grid.locate(cell_of(cell)).1 as usize]);
    }
}

impl<A: Data> Rows for Network<A> {
    type Item = A;

    fn column(self) -> (u32, u32) {
        (self.kind, 0)
    }

    fn draw(self, table: &Table, row: u32, values: &[A], pen: &mut Pen) {
        let id = table.ids()[row as usize];
        pen.node(id, &values[row as usize]);
        pen.links(id, table.linked(row).filter(|(end, _)| end.other == self.kind).map(|(_, other)| other));
    }
}

impl<A: Data, P: Place> Agents<A, P> {
    /// Shows `visit` the agents of one page, from its `parts`.
    #[doc(hidden)]
    pub fn visit(self, parts: Vec<Payload>, visit: &mut impl FnMut(u64, P::Position, &A) -> Result<()>) -> Result<()> {
        let table = self.gather(parts)?;
        let mut agents = table.rows().zip(table.ids()).zip(table.values.structs[0].get());
        agents.try_for_each(|((row, &id), value)| visit(id, P::position(&table.values, row), value))
    }
}

impl<A: Data> Network<A> {
    /// The same for nodes, each with its neighbours.
    #[doc(hidden)]
    pub fn visit(self, parts: Vec<Payload>, visit: &mut impl FnMut(u64, &A, &[u64]) -> Result<()>) -> Result<()> {
        let table = self.gather(parts)?;
        let others = |row| table.links.get(&End::plain(self.kind)).map_or(&[][..], |links| links.others(row));
        let mut nodes = table.rows().zip(table.ids()).zip(table.values.structs[0].get());
        nodes.try_for_each(|((row, &id), value)| visit(id, value, others(row)))
    }
}

impl<T: Data + Copy> Layer<T> {
    /// The same for cells, in order of `x` and then of `y`. The page has whole columns of blocks.
    #[doc(hidden)]
    pub fn visit(self, parts: Vec<Payload>, visit: &mut impl FnMut([u32; 2], T) -> Result<()>) -> Result<()> {
        let (table, grid) = (self.gather(parts)?, self.grid.layout(self.cells));
        let (values, ends) = (table.values.structs[0].get::<T>(), table.ids().first().zip(table.ids().last()));
        let xs = ends.map_or(0..0, |(&first, &last)| grid.extent(first)[0].start..grid.extent(last)[0].end);
        for cell in xs.flat_map(|x| (0..grid.size[1]).map(move |y| [x, y])) {
            if let Some(slot) = table.slot_of(&grid, cell) {
                visit(cell.map(|along| along as u32), values[slot as usize])?;
            }
        }
        Ok(())
    }
}

/// Pages with about so many `bytes` of a `layer`, each of which has whole columns of its blocks.
#[doc(hidden)]
pub fn pages_of_cells<T>(layer: Layer<T>, bytes: usize) -> impl Iterator<Item = Page> + use<T> {
    let grid = layer.grid.layout(layer.cells.min(crate::plan::ids::MOST_KINDS as u32));
    let height = (grid.size[1] as u64).div_ceil(SIDE as u64);
    let blocks =
        (bytes / size_of::<T>().max(1) / grid.span().max(1)).div_ceil(height.max(1) as usize).max(1) * height as usize;
    grid.blocks().step_by(blocks.max(1)).map(move |first| Page { first, last: first + blocks as u64 - 1 })
}
