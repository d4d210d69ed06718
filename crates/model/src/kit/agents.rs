//! Agents on a grid or in a space, and the layers of a grid.

use crate::{Model, Simulation, keys::Lps};
use ::agents::kit::{Agents, Grid, Layer, Place, Rows, keys_of_a_grid, pages_of_cells};
use lp::{Data, Error, Random, Result, id::type_name};

/// What an agent takes at least besides its value and its position: its id, and its entry in an index.
const BYTES_OF_A_ROW: usize = 12;

impl Model {
    /// Puts `count` agents of a new kind into random positions of a `place`. `start` makes each from its id, which counts from 0,
    /// and from random numbers of its own.
    pub fn agents<A: Data, P: Place>(
        &mut self,
        place: P,
        count: u64,
        start: impl Fn(u64, &mut Random) -> A,
    ) -> Agents<A, P> {
        self.reserve(
            format_args!("{count} agents"),
            count as f64 * (size_of::<(A, P::Position)>() + BYTES_OF_A_ROW) as f64,
        );
        self.add_place(place);
        let portion = self.portion();
        let agents = self.note_kit(|kit, blueprint| kit.add_agents((blueprint, portion), (place, count), start));
        self.draw_rows(type_name::<A>(), agents.unwrap_or(Agents::none(place)))
    }

    /// Puts these agents of a new kind into these positions of a `place`. Their ids count from 0.
    pub fn agents_at<A: Data, P: Place>(
        &mut self,
        place: P,
        agents: impl IntoIterator<Item = (P::Position, A)>,
    ) -> Agents<A, P> {
        self.add_place(place);
        let (portion, list) = (self.portion(), agents.into_iter());
        let agents = self.note_kit(|kit, blueprint| kit.add_agents_at((blueprint, portion), place, list));
        self.draw_rows(type_name::<A>(), agents.unwrap_or(Agents::none(place)))
    }

    /// Adds a layer to `grid`. `start` gives each cell's first value, from the cell and from random numbers of its own.
    pub fn layer<T: Data + Copy + Default>(
        &mut self,
        grid: Grid,
        start: impl Fn([u32; 2], &mut Random) -> T,
    ) -> Layer<T> {
        self.add_place(grid);
        self.reserve(format_args!("a layer of {grid}"), grid.cells() as f64 * size_of::<T>() as f64);
        let portion = self.portion();
        let layer = self.note_kit(|kit, blueprint| kit.add_layer((blueprint, portion), grid, start));
        let name = Some(type_name::<T>()).filter(|name| name.starts_with(char::is_uppercase));
        self.draw_rows(name.unwrap_or("cells".into()), layer.unwrap_or(Layer::none(grid)))
    }

    fn add_place(&mut self, place: impl Place) {
        self.note(|_| place.check().map_err(Error::input));
        let Some(grid) = place.as_grid().filter(|&grid| self.kit.cells_of(grid).is_none()) else { return };
        self.reserve(grid, grid.bytes_for_counts());
        let (portion, first_key) = (self.portion(), self.next_lp_key());
        if self.note_kit(|kit, _| kit.add_grid(grid, portion, first_key)).is_some() {
            self.keys.skip::<Lps>(first_key.saturating_add(keys_of_a_grid(grid)));
        }
    }
}

impl Simulation {
    /// All of `agents`, each with its id and its position, in order of id.
    pub fn agents<A: Data, P: Place>(&self, agents: Agents<A, P>) -> Result<Vec<(u64, P::Position, A)>> {
        let mut all = Vec::new();
        self.each_agent(agents, |id, position, value| {
            all.push((id, position, value.clone()));
            Ok(())
        })?;
        Ok(all)
    }

    /// Shows `visit` each of `agents` with its id and its position, in order of id, without holding all at once.
    pub fn each_agent<A: Data, P: Place>(
        &self,
        agents: Agents<A, P>,
        mut visit: impl FnMut(u64, P::Position, &A) -> Result<()>,
    ) -> Result<()> {
        let bytes = size_of::<(A, P::Position)>() + BYTES_OF_A_ROW;
        self.each_page_of_rows(agents.column().0, bytes, |parts| agents.visit(parts, &mut visit))
    }

    /// Shows `visit` each cell of `layer` with its value, in order of `x` and then of `y`, without holding all at once.
    pub fn each_cell<T: Data + Copy>(
        &self,
        layer: Layer<T>,
        mut visit: impl FnMut([u32; 2], T) -> Result<()>,
    ) -> Result<()> {
        let mut pages = pages_of_cells(layer, crate::simulation::PAGE);
        pages.try_for_each(|page| layer.visit(self.rows_on(vec![layer.column().0], page)?, &mut visit))
    }
}
