//! A value for each cell of a grid.

use super::{
    grid::Grid,
    schedule::Owner,
    surroundings::{Cells, LayerKeys, Overwrite},
};
use crate::{Model, Simulation};
use lp::{Data, Error, Random, Result, Var, id::type_name, random::hash};
use std::{marker::PhantomData, ops::Range};

/// Names a layer, which has a `T` for each cell of its grid.
#[derive(Clone, Copy, Debug)]
pub struct Layer<T> {
    pub(super) grid: Grid,
    pub(super) owner: Owner,
    /// Its place among the layers of its grid.
    pub(super) number: u32,
    /// The key of its first patch.
    pub(super) first: u64,
    value: PhantomData<fn() -> T>,
}

impl<T> Layer<T> {
    pub(super) fn keys(&self) -> Range<u64> {
        self.first..self.first + self.grid.patches()
    }

    #[cold]
    pub(super) fn misuse_on(&self, grid: Grid) -> String {
        format!("uses a layer of {}, but runs on {grid}", self.grid)
    }
}

impl Model {
    /// Adds a layer to `grid`. `start` gives each cell's first value, from the cell and from random numbers of its own.
    pub fn layer<T: Data + Copy + Default>(
        &mut self,
        grid: Grid,
        start: impl Fn([u32; 2], &mut Random) -> T,
    ) -> Layer<T> {
        self.note(|_| grid.check().map_err(Error::input));
        self.reserve(format_args!("a layer of {grid}"), grid.cells() as f64 * size_of::<T>() as f64);
        let first = self.next_key::<Cells<T>>();
        let added = self.add_to(grid, "a layer".into(), |board| {
            board.layers.push(Box::new(LayerKeys::<T>(first, PhantomData)));
            Ok((board.layers.len() as u32 - 1, board.first_lp))
        });
        let (owner, (number, first_lp)) = added.unwrap_or_default();
        let seed = hash([self.config().run.seed, owner.into(), number.into(), 0]);
        self.register_update::<Overwrite<T>>();
        self.add_to_patches(first_lp, added.map_or(0, |_| grid.patches()), |patch| {
            let value = |[x, y]: [u32; 2]| start([x, y], &mut Random::new(seed ^ u64::from(x) << 32 ^ u64::from(y)));
            Cells(grid.each_cell_of(patch).map(value).collect())
        });
        let layer = Layer { grid, owner, number, first, value: PhantomData };
        let name = self.picture_name(format!("layer of {}", type_name::<T>()));
        self.draw(&name, move |key, Cells(cells): &Cells<T>, pen| {
            if layer.keys().contains(&key) {
                let [xs, ys] = grid.cells_of((key - first) as u32);
                let value = |[x, y]: [u32; 2]| cells[(x - xs.start) as usize * ys.len() + (y - ys.start) as usize];
                pen.cells(grid.size, [xs.clone(), ys.clone()], value);
            }
        });
        layer
    }
}

impl Simulation {
    /// Shows `visit` each cell of `layer` with its value, in order of `x` and then of `y`, without holding all at once.
    pub fn each_cell<T: Data + Copy>(
        &self,
        layer: Layer<T>,
        mut visit: impl FnMut([u32; 2], T) -> Result<()>,
    ) -> Result<()> {
        let (grid, mut column) = (layer.grid, Vec::new());
        self.each_variable(|id: Var<Cells<T>>, Cells(cells)| {
            column.extend(
                layer.keys().contains(&id.key()).then(|| (grid.cells_of((id.key() - layer.first) as u32), cells)),
            );
            let Some(([xs, _], _)) = column.get(grid.cuts()[1].count as usize - 1) else { return Ok(()) };
            for (across, x) in xs.clone().enumerate() {
                for ([_, ys], cells) in &column {
                    ys.clone().zip(&cells[across * ys.len()..]).try_for_each(|(y, &value)| visit([x, y], value))?;
                }
            }
            column.clear();
            Ok(())
        })
    }
}
