//! Conditions on the columns of one agent or cell, or on the totals of one step.

use super::values::Field;
use lp::Figure;
use serde::{Deserialize, Deserializer, de::Error};
use std::cmp::Ordering;

/// For totals, a field's `at` is its place among those that the condition uses.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Condition {
    Compare {
        field: Field,
        #[serde(deserialize_with = "exact_number")]
        bound: Figure,
        /// For numbers below, at and above the bound, whether they meet it. As in NumPy, NaN meets only "not equal".
        holds: [bool; 3],
    },
    Missing(Field),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

/// A number comes as text, since JSON would round a large int.
fn exact_number<'de, D: Deserializer<'de>>(input: D) -> Result<Figure, D::Error> {
    let text = String::deserialize(input)?;
    text.parse::<i128>().map(Figure::from).or_else(|_| text.parse::<f64>().map(Figure::from)).map_err(D::Error::custom)
}

impl Condition {
    #[inline]
    pub fn is_met(&self, value_of: &impl Fn(Field) -> Figure) -> bool {
        match self {
            &Self::Compare { field, bound, holds: [below, at, above] } => match value_of(field).partial_cmp(&bound) {
                Some(Ordering::Less) => below,
                Some(Ordering::Equal) => at,
                Some(Ordering::Greater) => above,
                None => below && above,
            },
            Self::Missing(field) => value_of(*field).real().is_nan(),
            Self::Not(inner) => !inner.is_met(value_of),
            Self::All(parts) => parts.iter().all(|part| part.is_met(value_of)),
            Self::Any(parts) => parts.iter().any(|part| part.is_met(value_of)),
        }
    }
}
