//! A batch, as Python reads it. `query` is the number of a rule's query, or `None` for the batch's own members.

use super::arrays::{apart, read, require, to_ids, to_planes};
use agents::{Found, Pairs};
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::{exceptions::PyIndexError, prelude::*};
use std::sync::Arc;

#[pyclass(frozen, module = "clptree._native")]
pub struct Batch(pub Arc<agents::Batch>);

impl Batch {
    fn pairs(&self, query: usize) -> PyResult<&Pairs> {
        self.0.pairs.get(query).ok_or_else(|| PyIndexError::new_err("the rule has no such query"))
    }

    fn found(&self, query: Option<usize>) -> PyResult<&Found> {
        query.map_or(Ok(&self.0.members), |query| Ok(&self.pairs(query)?.others))
    }

    /// The offsets of a query's pairs along each axis that has one of `periods`.
    fn ways(&self, py: Python, query: usize, periods: &[f64]) -> PyResult<Vec<Vec<f64>>> {
        let pairs = self.pairs(query)?;
        require(matches!(periods.len(), 2 | 3), "a space has two axes or three")?;
        let ways = || periods.iter().enumerate().map(|(axis, &period)| self.0.offsets(pairs, axis, period)).collect();
        Ok(apart(py, periods.len() * pairs.others.slots.len(), ways))
    }
}

#[pymethods]
impl Batch {
    fn __len__(&self) -> usize {
        self.0.size()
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
        Ok(to_ids(py, self.found(query)?.ids()))
    }

    fn read<'py>(
        &self,
        py: Python<'py>,
        query: Option<usize>,
        at: usize,
        planes: usize,
    ) -> PyResult<Bound<'py, PyAny>> {
        read(py, self.found(query)?, at, planes)
    }

    /// The same for the links that a query has followed.
    fn read_links<'py>(&self, py: Python<'py>, query: usize, at: usize, planes: usize) -> PyResult<Bound<'py, PyAny>> {
        let links = self.pairs(query)?.links.as_ref();
        read(py, links.ok_or_else(|| PyIndexError::new_err("the query has no links with values"))?, at, planes)
    }

    fn ends<'py>(&self, py: Python<'py>, query: usize) -> PyResult<Bound<'py, PyArray1<i64>>> {
        Ok(Vec::from_iter(self.pairs(query)?.ends.iter().map(|&end| end as i64)).into_pyarray(py))
    }

    /// `periods` has the distance after which each axis repeats.
    fn offsets<'py>(&self, py: Python<'py>, query: usize, periods: Vec<f64>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        to_planes(py, periods.len(), self.ways(py, query, &periods)?.concat())
    }

    fn distances<'py>(&self, py: Python<'py>, query: usize, periods: Vec<f64>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let mut ways = self.ways(py, query, &periods)?;
        let mut lengths = ways.remove(0);
        apart(py, lengths.len(), || {
            lengths.iter_mut().for_each(|length| *length *= *length);
            ways.iter().for_each(|ways| lengths.iter_mut().zip(ways).for_each(|(length, way)| *length += way * way));
            lengths.iter_mut().for_each(|length| *length = length.sqrt());
        });
        Ok(lengths.into_pyarray(py))
    }
}
