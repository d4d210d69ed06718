//! Numbers that a model declares, and that may change between its steps.

use super::number::Number;
use serde::{Deserialize, Serialize};
use std::{any::TypeId, collections::BTreeMap, marker::PhantomData, ops::RangeInclusive};

/// Values are kept as `f64`s, which hold every whole number up to this.
const MOST_WHOLE: f64 = ((1u64 << 53) - 1) as f64;

/// Names a parameter, which is a `T`. Rules capture it, and LPs may keep it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Parameter<T = f64> {
    number: u32,
    value: PhantomData<fn() -> T>,
}

/// The handle of the parameter with this `number`.
pub fn parameter_handle<T>(number: usize) -> Parameter<T> {
    Parameter { number: number as u32, value: PhantomData }
}

/// The number of a `parameter`.
#[inline]
pub fn number_of<T>(parameter: Parameter<T>) -> usize {
    parameter.number as usize
}

/// What values a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "the variants are the types of TOML and of Python")]
pub enum Sort {
    Bool,
    Int,
    Float,
}

/// One parameter, with all its values in a run.
#[derive(Clone, Debug)]
pub struct Declared {
    /// Its key under `[model]`.
    pub name: String,
    /// Its type.
    pub sort: Sort,
    /// The least and the greatest value that it may have.
    pub bounds: [f64; 2],
    /// The value that it starts with.
    pub first: f64,
    /// Each later value, by the number of steps after which it holds.
    pub changes: BTreeMap<u64, f64>,
}

impl Declared {
    /// One that has no changes.
    pub fn new(name: &str, sort: Sort, first: f64, [low, high]: [f64; 2]) -> Self {
        let bounds = if sort == Sort::Int { [low.max(-MOST_WHOLE), high.min(MOST_WHOLE)] } else { [low, high] };
        Self { name: name.into(), sort, bounds, first, changes: BTreeMap::new() }
    }

    /// The same for a `T`.
    pub fn of<T: Number>(name: &str, first: T, range: RangeInclusive<T>) -> Self {
        let sort = match first.whole() {
            _ if TypeId::of::<T>() == TypeId::of::<bool>() => Sort::Bool,
            Some(_) => Sort::Int,
            None => Sort::Float,
        };
        Self::new(name, sort, first.real(), [range.start().real(), range.end().real()])
    }

    /// A `value`, unless it is out of bounds.
    pub fn admit(&self, value: f64) -> Result<f64, String> {
        let [low, high] = self.bounds;
        match (low..=high).contains(&value) {
            true => Ok(value),
            false if value.is_nan() => Err("cannot be NaN".into()),
            false if value < low => Err(format!("must be at least {low}, not {value}")),
            false => Err(format!("must be at most {high}, not {value}")),
        }
    }

    /// A `value` as TOML has it.
    pub fn text(&self, value: f64) -> String {
        match self.sort {
            Sort::Bool => (value != 0.0).to_string(),
            Sort::Int => value.to_string(),
            Sort::Float => format!("{value:?}"),
        }
    }

    /// Its value once the changes after fewer than so many `steps` have been made.
    pub fn before(&self, steps: u64) -> f64 {
        self.changes.range(..steps).next_back().map_or(self.first, |(_, &value)| value)
    }

    /// Gives it a `value` after so many `steps`. One that takes a planned change back is kept, so that the run can be repeated.
    pub fn change(&mut self, steps: u64, value: f64) {
        if self.changes.contains_key(&steps) || self.before(steps).to_bits() != value.to_bits() {
            self.changes.insert(steps, value);
        }
    }
}
