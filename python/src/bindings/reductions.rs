//! Reductions over each member's pairs, which `ends` delimits. They go through the pairs in order, so a sum always repeats.

use super::arrays::{apart, require, to_planes};
use numpy::{Element, IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::{
    exceptions::{PyOverflowError, PyValueError},
    prelude::*,
};
use std::{
    ops::Range,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

/// Each member's range of so many `pairs`.
pub fn stretches(ends: &[i64], pairs: usize) -> PyResult<impl ExactSizeIterator<Item = Range<usize>> + Clone + Send> {
    let is_whole =
        ends.first().is_none_or(|&first| first >= 0) && ends.last().map_or(0, |&last| last as usize) == pairs;
    require(is_whole && ends.is_sorted(), "the values are not one for each pair")?;
    Ok((0..ends.len()).map(|at| at.checked_sub(1).map_or(0, |before| ends[before] as usize)..ends[at] as usize))
}

/// How many of each member's pairs are `chosen`.
#[pyfunction]
pub fn count<'py>(
    py: Python<'py>,
    chosen: PyReadonlyArray1<bool>,
    ends: PyReadonlyArray1<i64>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let chosen = chosen.as_slice()?;
    let stretches = stretches(ends.as_slice()?, chosen.len())?;
    let count = |own: Range<usize>| chosen[own].iter().map(|&is_chosen| i64::from(is_chosen)).sum();
    Ok(apart(py, chosen.len(), || Vec::from_iter(stretches.map(count))).into_pyarray(py))
}

/// For each pair in `own`, how many of the same member's pairs in `others` have the same key. Each is the keys and their ends.
#[pyfunction]
pub fn count_matches<'py>(py: Python<'py>, own: Keys, others: Keys) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let keys = own.0.as_slice()?;
    let other_keys = others.0.as_slice()?;
    let members = stretches(own.1.as_slice()?, keys.len())?.zip(stretches(others.1.as_slice()?, other_keys.len())?);
    let counts = apart(py, keys.len(), || {
        let mut counts = Vec::with_capacity(keys.len());
        let mut sorted = Vec::new();
        for (keys, others) in members.map(|(own, others)| (&keys[own], &other_keys[others])) {
            if keys.len().min(others.len()) <= 16 {
                counts.extend(keys.iter().map(|key| others.iter().filter(|&other| other == key).count() as i64));
                continue;
            }
            others.clone_into(&mut sorted);
            sorted.sort_unstable();
            let count =
                |key| sorted.partition_point(|other| other <= key) - sorted.partition_point(|other| other < key);
            counts.extend(keys.iter().map(|key| count(key) as i64));
        }
        counts
    });
    Ok(counts.into_pyarray(py))
}

/// The ends that are left if only the pairs at these ascending `places` are kept.
#[pyfunction]
pub fn narrow<'py>(
    ends: PyReadonlyArray1<'py, i64>,
    places: PyReadonlyArray1<i64>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let places = places.as_slice()?;
    let mut kept = 0;
    let narrowed = ends.as_slice()?.iter().map(|end| {
        kept += places[kept..].iter().take_while(|&place| place < end).count();
        kept as i64
    });
    Ok(Vec::from_iter(narrowed).into_pyarray(ends.py()))
}

type Keys<'py> = (PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>);

/// The arguments of a reduction: the planes of the values, the ends, and the pairs that count, if not all do.
type Input<'py, T> = (PyReadonlyArray2<'py, T>, PyReadonlyArray1<'py, i64>, Option<PyReadonlyArray1<'py, bool>>);

/// Folds `first` and each member's values with `step`.
fn fold<'py, T: Element + Copy + Send + Sync>(
    (values, ends, chosen): Input<'py, T>,
    first: T,
    step: impl Fn(T, T) -> T + Send + Sync,
) -> PyResult<Bound<'py, PyArray2<T>>> {
    let py = values.py();
    let planes = values.shape()[0];
    let pairs = values.shape()[1];
    let values = values.as_slice()?;
    let chosen = chosen.as_ref().map(|chosen| chosen.as_slice()).transpose()?;
    require(chosen.is_none_or(|chosen| chosen.len() == pairs), "the conditions are not one for each pair")?;
    let stretches = stretches(ends.as_slice()?, pairs)?;
    let results = apart(py, values.len(), || {
        // Often few are chosen, and a search through bytes is quick.
        let has_none = |own: &Range<usize>| {
            chosen.is_some_and(|chosen| !chosen[own.clone()].iter().fold(false, |any, &it| any | it))
        };
        let members = stretches.len();
        let mut results = vec![first; planes * stretches.len()];
        // Two planes at a time, since each step waits for the one before.
        for (a, b) in (0..planes).step_by(2).map(|plane| (plane, (plane + 1).min(planes - 1))) {
            let left = &values[a * pairs..][..pairs];
            let right = &values[b * pairs..][..pairs];
            for (member, own) in stretches.clone().enumerate().filter(|(_, own)| !has_none(own)) {
                let both = left[own.clone()].iter().zip(&right[own.clone()]);
                let next = |(x, y), (&u, &v)| (step(x, u), step(y, v));
                (results[a * members + member], results[b * members + member]) = match chosen {
                    None => both.fold((first, first), next),
                    Some(chosen) => both.zip(&chosen[own]).filter(|it| *it.1).map(|it| it.0).fold((first, first), next),
                };
            }
        }
        results
    });
    to_planes(py, planes, results)
}

/// The `"sum"`, `"min"` or `"max"` of each member's values. A NaN among them makes it NaN.
#[pyfunction]
pub fn reduce_floats<'py>(how: &str, input: Input<'py, f64>) -> PyResult<Bound<'py, PyArray2<f64>>> {
    match how {
        "sum" => fold(input, 0.0, |sum, value| sum + value),
        "min" => fold(input, f64::INFINITY, |least, value| if value < least || value.is_nan() { value } else { least }),
        "max" => {
            fold(input, f64::NEG_INFINITY, |most, value| if value > most || value.is_nan() { value } else { most })
        }
        _ => Err(PyValueError::new_err("there is no such reduction")),
    }
}

#[pyfunction]
pub fn reduce_ints<'py>(how: &str, input: Input<'py, i64>) -> PyResult<Bound<'py, PyArray2<i64>>> {
    match how {
        "sum" => {
            let has_overflowed = AtomicBool::new(false);
            let add =
                |sum: i64, value| sum.checked_add(value).unwrap_or_else(|| has_overflowed.swap(true, Relaxed).into());
            let sums = fold(input, 0, add)?;
            let overflow = || PyOverflowError::new_err("a sum of ints overflows, since they end at 2**63: sum floats");
            if has_overflowed.into_inner() { Err(overflow()) } else { Ok(sums) }
        }
        "min" => fold(input, i64::MAX, i64::min),
        "max" => fold(input, i64::MIN, i64::max),
        _ => Err(PyValueError::new_err("there is no such reduction")),
    }
}
