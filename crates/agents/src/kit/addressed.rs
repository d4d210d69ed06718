//! Agents, nodes and cells under one interface, by which clients in other processes reach them.

use super::{
    from_lps::Seen,
    handles::{Agents, Layer, Network},
    places::{Place, cell_of},
    reading::Rows,
};
use crate::plan::{
    place::{self, Point},
    region::Region,
};
use clp::vocabulary::Payload;
use lp::{Data, Effects, Result, Sensed, Update, View};

/// An agent, a node or a cell.
pub struct Located<'a, T> {
    /// That of the cell `[x, y]` is `x * height + y`.
    pub id: u64,
    /// It is 0 along the axes that its place has not.
    pub position: Point,
    /// Its value.
    pub value: &'a T,
}

/// [`Agents`], a [`Layer`] or a [`Network`], whose values each have an id and may have a position.
pub trait Addressed: Rows {
    #[doc(hidden)]
    fn place(self) -> place::Place;

    #[doc(hidden)]
    fn find<'a>(self, world: &View<'a>, id: u64) -> Sensed<Option<Located<'a, Self::Item>>>;

    /// Those inside, in an order that is the same on any tree.
    #[doc(hidden)]
    fn inside<'a>(self, world: &View<'a>, region: &Region) -> Sensed<Vec<Located<'a, Self::Item>>>;

    /// Does nothing if there is no such `id`.
    #[doc(hidden)]
    fn update_id(self, effects: &mut Effects, id: u64, update: impl Update<Target = Self::Item>);

    /// Shows `visit` all in order of id, from the `parts` that the CLPs have copied.
    #[doc(hidden)]
    fn each(self, parts: Vec<Payload>, visit: impl FnMut(Located<Self::Item>) -> Result<()>) -> Result<()>;
}

impl<A: Data, P: Place> Addressed for Agents<A, P> {
    fn place(self) -> place::Place {
        self.place.describe(0, 0)
    }

    fn find<'a>(self, world: &View<'a>, id: u64) -> Sensed<Option<Located<'a, A>>> {
        Ok(self.get(world, id)?.map(|(position, value)| Located { id, position: P::point(position), value }))
    }

    fn inside<'a>(self, world: &View<'a>, region: &Region) -> Sensed<Vec<Located<'a, A>>> {
        let seen = Seen::of(world, self)?;
        let table = &seen.table.values;
        let position = |row| P::point(P::position(table, row));
        let mut rows = seen.rows(|lattice| region.spans(lattice))?;
        rows.retain(|&row| region.offset(position(row)).is_some());
        seen.trace(rows.iter().copied());
        let located =
            |row| Located { id: table.ids[row as usize], position: position(row), value: &seen.values[row as usize] };
        Ok(rows.into_iter().map(located).collect())
    }

    fn update_id(self, effects: &mut Effects, id: u64, update: impl Update<Target = A>) {
        self.update(effects, id, update);
    }

    fn each(self, parts: Vec<Payload>, mut visit: impl FnMut(Located<A>) -> Result<()>) -> Result<()> {
        self.visit(parts, &mut |id, position, value| visit(Located { id, position: P::point(position), value }))
    }
}

impl<A: Data> Addressed for Network<A> {
    fn place(self) -> place::Place {
        place::Place::Nowhere
    }

    fn find<'a>(self, world: &View<'a>, id: u64) -> Sensed<Option<Located<'a, A>>> {
        Ok(self.get(world, id)?.map(|value| Located { id, position: [0.0; 3], value }))
    }

    fn inside<'a>(self, _: &View<'a>, _: &Region) -> Sensed<Vec<Located<'a, A>>> {
        Ok(Vec::new())
    }

    fn update_id(self, effects: &mut Effects, id: u64, update: impl Update<Target = A>) {
        self.update(effects, id, update);
    }

    fn each(self, parts: Vec<Payload>, mut visit: impl FnMut(Located<A>) -> Result<()>) -> Result<()> {
        self.visit(parts, &mut |id, value, _| visit(Located { id, position: [0.0; 3], value }))
    }
}

impl<T: Data + Copy> Layer<T> {
    fn cell_with(self, id: u64) -> Option<[u32; 2]> {
        (id < self.grid.cells()).then(|| self.grid.layout(self.cells).cell_of(id).map(|along| along as u32))
    }

    fn located(self, cell: [u32; 2], value: &T) -> Located<'_, T> {
        Located { id: self.grid.layout(self.cells).id_of(cell_of(cell)), position: super::Grid::point(cell), value }
    }
}

impl<T: Data + Copy> Addressed for Layer<T> {
    fn place(self) -> place::Place {
        self.grid.describe(self.cells, 0)
    }

    fn find<'a>(self, world: &View<'a>, id: u64) -> Sensed<Option<Located<'a, T>>> {
        self.cell_with(id).map(|cell| Ok(self.located(cell, self.value(world, cell)?))).transpose()
    }

    fn inside<'a>(self, world: &View<'a>, region: &Region) -> Sensed<Vec<Located<'a, T>>> {
        let Some([xs, ys, _]) = self.place().lattice().map(|lattice| region.spans(&lattice)) else {
            return Ok(Vec::new());
        };
        let cells = xs.into_iter().flatten().flat_map(|x| ys.clone().into_iter().flatten().map(move |y| [x, y]));
        let cells = cells.map(|cell| cell.map(|along| along as u32));
        let (mut found, mut outcome) = (Vec::new(), Ok(()));
        // Going on after a miss has all that is missing fetched at once.
        for cell in cells.filter(|&cell| region.offset(super::Grid::point(cell)).is_some()) {
            match self.value(world, cell) {
                Ok(value) => found.push(self.located(cell, value)),
                Err(miss) => outcome = Err(miss),
            }
        }
        outcome.map(|()| found)
    }

    fn update_id(self, effects: &mut Effects, id: u64, update: impl Update<Target = T>) {
        if let Some(cell) = self.cell_with(id) {
            self.update(effects, cell, update);
        }
    }

    fn each(self, parts: Vec<Payload>, mut visit: impl FnMut(Located<T>) -> Result<()>) -> Result<()> {
        self.visit(parts, &mut |cell, value| visit(self.located(cell, &value)))
    }
}
