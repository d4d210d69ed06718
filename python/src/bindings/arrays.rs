//! Between columns and NumPy's arrays. Each array that Python gets owns its memory, and nothing here touches it again.

use agents::{Found, Value, with_values};
use numpy::{Element, IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, ndarray::Array2};
use pyo3::{exceptions::PyValueError, marker::Ungil, prelude::*};
use std::ops::Range;

/// The bits of ints or of floats.
pub type Words<'py> = PyReadonlyArray1<'py, u64>;

/// Less work than so many values is over before another thread could take the GIL.
const FEWEST_TO_DETACH: usize = 16_384;

/// Does `work` on so many `values`, without the GIL if that is worth it.
pub fn apart<T: Ungil>(py: Python, values: usize, work: impl Ungil + FnOnce() -> T) -> T {
    if values < FEWEST_TO_DETACH { work() } else { py.detach(work) }
}

/// So many `planes` of equal length, which `values` has one after another.
pub fn to_planes<T: Element>(py: Python<'_>, planes: usize, values: Vec<T>) -> PyResult<Bound<'_, PyArray2<T>>> {
    let array = Array2::from_shape_vec((planes, values.len() / planes.max(1)), values);
    Ok(array.map_err(|flaw| PyValueError::new_err(flaw.to_string()))?.into_pyarray(py))
}

/// So many `planes` from the column `at` on, with a value for each that was `found`. They have the type of their column.
pub fn read<'py>(py: Python<'py>, found: &Found, at: usize, planes: usize) -> PyResult<Bound<'py, PyAny>> {
    fn gather<'py, T: Value + Element>(
        py: Python<'py>,
        _: &[T],
        found: &Found,
        columns: Range<usize>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let count = columns.len() * found.slots.len();
        let values = apart(py, count, || {
            let mut values = Vec::with_capacity(count);
            for column in found.columns()[columns.clone()].iter().map(|column| T::slice(column)) {
                values.extend(found.slots.iter().map(|&slot| column[slot as usize]));
            }
            values
        });
        Ok(to_planes(py, columns.len(), values)?.into_any())
    }
    let columns = found.columns().get(at..at + planes).unwrap_or_default();
    require(!columns.is_empty() && columns.iter().all(|it| it.sort() == columns[0].sort()), "there is no such column")?;
    with_values!(&*columns[0], first => gather(py, first, found, at..at + planes))
}

/// Ids as NumPy has them.
pub fn to_ids(py: Python<'_>, ids: Vec<u64>) -> Bound<'_, PyArray1<i64>> {
    Vec::from_iter(ids.into_iter().map(|id| id as i64)).into_pyarray(py)
}

pub fn from_json<T: serde::de::DeserializeOwned>(text: &str) -> PyResult<T> {
    serde_json::from_str(text).map_err(|flaw| PyValueError::new_err(flaw.to_string()))
}

pub fn slices<'a>(arrays: &'a [Words]) -> PyResult<Vec<&'a [u64]>> {
    arrays.iter().map(|array| Ok(array.as_slice()?)).collect()
}

pub fn require(holds: bool, flaw: &'static str) -> PyResult<()> {
    if holds { Ok(()) } else { Err(PyValueError::new_err(flaw)) }
}
