//! A batch, as Python reads it. `query` is the number of a rule's query, or `None` for the batch's own members.

use super::arrays::{read, require, to_ids, to_planes};
use agents::{Found, Pairs};
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::{exceptions::PyIndexError, prelude::*};
use std::sync::Arc;

#[pyclass(frozen, module = "clptree._native")]
pub struct Batch(pub Arc<agents::Batch>);

/// Each total as a float, and exactly if it is whole.
pub fn figures(totals: &[clptree::Figure]) -> Vec<(f64, Option<i128>)> {
    totals.iter().map(|figure| (figure.real(), figure.whole())).collect()
}

impl Batch {
    fn pairs(&self, query: usize) -> PyResult<&Pairs> {
        self.0.pairs.get(query).ok_or_else(|| PyIndexError::new_err("the rule has no such query"))
    }

    fn found(&self, query: Option<usize>) -> PyResult<&Found> {
        query.map_or(Ok(&self.0.members), |query| Ok(&self.pairs(query)?.others))
    }
}

#[pymethods]
impl Batch {
    #[getter]
    fn size(&self) -> usize {
        self.0.size()
    }

    #[getter]
    fn rule(&self) -> usize {
        self.0.rule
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

    #[getter]
    fn totals(&self) -> Vec<(f64, Option<i128>)> {
        figures(&self.0.globals.totals)
    }

    #[getter]
    fn parameters(&self) -> Vec<f64> {
        self.0.globals.parameters.clone()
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

    /// The two planes of the positions of cells.
    fn cells<'py>(&self, py: Python<'py>, query: Option<usize>) -> PyResult<Bound<'py, PyArray2<i64>>> {
        let (xs, ys): (Vec<_>, Vec<_>) = self.found(query)?.cells().map(|[x, y]| (x, y)).unzip();
        to_planes(py, 2, [xs, ys].concat())
    }

    /// A batch of just these `members`.
    fn select(&self, members: Vec<usize>) -> PyResult<Self> {
        require(members.iter().all(|&member| member < self.0.size()), "a member is not in the batch")?;
        Ok(Self(Arc::new(self.0.select(&members))))
    }
}
