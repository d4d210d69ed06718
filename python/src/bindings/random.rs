//! Random numbers for many agents at once. Each has a seed of its own, and `call` tells one draw from the next.

use super::{
    arrays::{apart, require, to_planes},
    reductions::stretches,
};
use clptree::Random;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1};
use pyo3::{exceptions::PyValueError, prelude::*};

type Numbers<'py> = PyReadonlyArray1<'py, i64>;

/// Results depend on this, so it can never change.
#[inline]
fn mix(seed: u64, word: u64) -> u64 {
    Random::new(seed ^ word.wrapping_mul(0x9e37_79b9_7f4a_7c15)).bits()
}

fn stream(seed: i64, call: u64) -> Random {
    Random::new((seed as u64).wrapping_add(call))
}

/// A seed for each of `ids`.
#[pyfunction]
pub fn mix_seeds<'py>(seed: u64, ids: Numbers<'py>) -> PyResult<Bound<'py, PyArray1<i64>>> {
    Ok(Vec::from_iter(ids.as_slice()?.iter().map(|&id| mix(seed, id as u64) as i64)).into_pyarray(ids.py()))
}

/// A seed for each pair, from its member's and its place among that member's pairs.
#[pyfunction]
pub fn pair_seeds<'py>(seeds: Numbers<'py>, ends: Numbers, pairs: usize) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let members = seeds.as_slice()?.iter().zip(stretches(ends.as_slice()?, pairs)?);
    let all = members.flat_map(|(&seed, own)| (0..own.len() as u64).map(move |at| mix(seed as u64, at) as i64));
    Ok(Vec::from_iter(all).into_pyarray(seeds.py()))
}

/// So many `planes` of numbers that are `"unit"`, `"normal"` or `"exponential"`, or the two planes of a `"direction"`.
#[pyfunction]
pub fn draw<'py>(how: &str, seeds: Numbers<'py>, call: u64, planes: usize) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let py = seeds.py();
    let seeds = seeds.as_slice()?;
    let one: fn(&mut Random, usize) -> f64 = match how {
        "unit" => |random, _| random.unit(),
        "normal" => |random, _| random.normal(0.0, 1.0),
        "exponential" => |random, _| random.exponential(1.0),
        "direction" => |random, plane| random.clone().direction()[plane % 2],
        _ => return Err(PyValueError::new_err("there is no such distribution")),
    };
    let values = apart(py, seeds.len() * planes, || {
        let mut values = vec![0.0; seeds.len() * planes];
        for (at, mut random) in seeds.iter().map(|&seed| stream(seed, call)).enumerate() {
            (0..planes).for_each(|plane| values[plane * seeds.len() + at] = one(&mut random, plane));
        }
        values
    });
    to_planes(py, planes, values)
}

/// The places of one random pair of each member that has any, with chances in proportion to `weights` if there are any.
#[pyfunction]
pub fn pick<'py>(
    seeds: Numbers<'py>,
    call: u64,
    stretches: (Numbers, usize),
    weights: Option<PyReadonlyArray1<f64>>,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let (ends, pairs) = stretches;
    let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
    require(weights.is_none_or(|weights| weights.len() == pairs), "the weights are not one for each pair")?;
    let members =
        seeds.as_slice()?.iter().zip(self::stretches(ends.as_slice()?, pairs)?).filter(|(_, own)| !own.is_empty());
    let picked = members.filter_map(|(&seed, own)| match weights {
        Some(weights) => stream(seed, call).pick_weighted(own, |&pair| weights[pair]),
        None => Some(own.start + stream(seed, call).below(own.len() as u64) as usize),
    });
    Ok(Vec::from_iter(picked.map(|pair| pair as i64)).into_pyarray(seeds.py()))
}
