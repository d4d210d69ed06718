//! Between tables of words and NumPy's arrays. Each array that Python gets owns its memory, and nothing here touches it again.

use crate::model::batch::Table;
use numpy::{Element, IntoPyArray, PyArray2, PyReadonlyArray2, PyUntypedArrayMethods, ndarray::Array2};
use pyo3::{exceptions::PyValueError, marker::Ungil, prelude::*};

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

/// The planes of the words from `at` on, for all rows of `table` or for those in `places`.
pub fn gather<T: Copy>(
    table: &Table,
    places: Option<&[u32]>,
    (at, planes): (usize, usize),
    convert: impl Fn(u64) -> T,
) -> Vec<T> {
    let mut values = Vec::with_capacity(planes * places.map_or(table.len(), <[u32]>::len));
    for words in (at..at + planes).filter_map(|at| table.words.get(at..)) {
        let column = (0..table.len()).map(|row| convert(words[row * table.width]));
        match places {
            // Where most are named many times, it pays to bring their values together first.
            Some(places) if places.len() > 2 * table.len() => {
                let column = Vec::from_iter(column);
                values.extend(places.iter().map(|&place| column[place as usize]))
            }
            Some(places) => values.extend(places.iter().map(|&place| convert(words[place as usize * table.width]))),
            None => values.extend(column),
        }
    }
    values
}

/// The words of `planes`, one row after another.
pub fn to_rows(planes: &PyReadonlyArray2<i64>) -> Vec<u64> {
    let mut words = Vec::with_capacity(planes.len());
    planes.as_array().t().iter().for_each(|&word| words.push(word as u64));
    words
}

pub fn require(holds: bool, flaw: &'static str) -> PyResult<()> {
    if holds { Ok(()) } else { Err(PyValueError::new_err(flaw)) }
}
