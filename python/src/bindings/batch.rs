//! A batch, as Python reads it. `query` is the number of a rule's query, or `None` for the batch's own members.

use super::arrays::{apart, gather, to_planes};
use crate::model::{
    batch::{self, Pairs, Table},
    plan::cell_in,
};
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::{exceptions::PyIndexError, prelude::*};
use std::sync::Arc;

#[pyclass(frozen, module = "clptree._native")]
pub struct Batch(pub Arc<batch::Batch>);

impl Batch {
    fn pairs(&self, query: usize) -> PyResult<&Pairs> {
        self.0.pairs.get(query).ok_or_else(|| PyIndexError::new_err("the rule has no such query"))
    }

    fn table(&self, query: Option<usize>) -> PyResult<(&Table, Option<&[u32]>, usize)> {
        Ok(match query.map(|query| self.pairs(query)).transpose()? {
            Some(Pairs { others, places, .. }) => (others, Some(places), places.len()),
            None => (&self.0.members, None, self.0.len()),
        })
    }
}

#[pymethods]
impl Batch {
    fn __len__(&self) -> usize {
        self.0.len()
    }

    #[getter]
    fn tick(&self) -> u64 {
        self.0.tick
    }

    #[getter]
    fn steps_done(&self) -> u64 {
        self.0.steps_done
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.0.seed
    }

    /// A total as a float, and exactly if it is whole.
    fn total(&self, number: usize) -> Option<(f64, Option<i128>)> {
        self.0.totals.get(number).map(|figure| (figure.real(), figure.whole()))
    }

    fn ids<'py>(&self, py: Python<'py>, query: Option<usize>) -> PyResult<Bound<'py, PyArray1<i64>>> {
        let ids: Vec<i64> = match self.table(query)? {
            (table, Some(places), _) => places.iter().map(|&place| table.ids[place as usize] as i64).collect(),
            (table, None, _) => table.ids.iter().map(|&id| id as i64).collect(),
        };
        Ok(ids.into_pyarray(py))
    }

    fn words<'py>(
        &self,
        py: Python<'py>,
        query: Option<usize>,
        at: usize,
        planes: usize,
    ) -> PyResult<Bound<'py, PyArray2<i64>>> {
        let (table, places, count) = self.table(query)?;
        to_planes(py, planes, apart(py, count * planes, || gather(table, places, (at, planes), |word| word as i64)))
    }

    fn flags<'py>(
        &self,
        py: Python<'py>,
        query: Option<usize>,
        at: usize,
        planes: usize,
    ) -> PyResult<Bound<'py, PyArray2<bool>>> {
        let (table, places, count) = self.table(query)?;
        to_planes(py, planes, apart(py, count * planes, || gather(table, places, (at, planes), |word| word != 0)))
    }

    fn ends<'py>(&self, py: Python<'py>, query: usize) -> PyResult<Bound<'py, PyArray1<i64>>> {
        Ok(Vec::from_iter(self.pairs(query)?.ends.iter().map(|&end| end as i64)).into_pyarray(py))
    }

    fn offsets<'py>(&self, py: Python<'py>, query: usize) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let Pairs { offsets, axes, .. } = self.pairs(query)?;
        let planes = apart(py, offsets.len(), || match axes {
            2 => split::<2>(offsets),
            _ => split::<3>(offsets),
        });
        to_planes(py, *axes, planes)
    }

    /// The same on a grid of this `size`. `are_cells` says that of the members, and of the others.
    fn grid_offsets<'py>(
        &self,
        py: Python<'py>,
        query: usize,
        are_cells: [bool; 2],
        size: [i64; 2],
        wraps: bool,
    ) -> PyResult<Bound<'py, PyArray2<i64>>> {
        let Pairs { others, places, ends, .. } = self.pairs(query)?;
        let planes = apart(py, 2 * places.len(), || {
            let own = cells(&self.0.members, are_cells[0], size);
            let theirs = cells(others, are_cells[1], size);
            let mut planes = Vec::with_capacity(2 * places.len());
            for (axis, side) in size.into_iter().enumerate() {
                let (least, most) = if wraps { (-(side / 2), (side - 1) / 2) } else { (-side, side) };
                let shortest = |way: i64| way + side * (i64::from(way < least) - i64::from(way > most));
                for (from, (start, end)) in own.iter().zip([&0].into_iter().chain(ends).zip(ends)) {
                    planes.extend(
                        places[*start..*end].iter().map(|&at| shortest(theirs[at as usize][axis] - from[axis])),
                    );
                }
            }
            planes
        });
        to_planes(py, 2, planes)
    }

    fn distances<'py>(&self, py: Python<'py>, query: usize) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let Pairs { offsets, axes, .. } = self.pairs(query)?;
        let lengths: Vec<f64> = apart(py, offsets.len(), || match axes {
            2 => offsets.as_chunks().0.iter().map(|[x, y]| (x * x + y * y).sqrt()).collect(),
            _ => offsets.as_chunks().0.iter().map(|[x, y, z]| (x * x + y * y + z * z).sqrt()).collect(),
        });
        Ok(lengths.into_pyarray(py))
    }
}

/// The planes of vectors with so many axes.
fn split<const AXES: usize>(vectors: &[f64]) -> Vec<f64> {
    let mut planes = Vec::with_capacity(vectors.len());
    (0..AXES).for_each(|axis| planes.extend(vectors.as_chunks::<AXES>().0.iter().map(|vector| vector[axis])));
    planes
}

/// Where each row of `table` is on a grid of this `size`.
fn cells(table: &Table, are_cells: bool, size: [i64; 2]) -> Vec<[i64; 2]> {
    // A grid has at most 2^31 cells, and small numbers divide faster.
    let height = size[1].max(1) as u32;
    match are_cells {
        true => table.ids.iter().map(|&id| [id as u32 / height, id as u32 % height].map(i64::from)).collect(),
        false => table.words.chunks_exact(table.width).map(cell_in).collect(),
    }
}
