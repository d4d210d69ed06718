//! The value of a total, which keeps every digit of a whole number.

use serde::{Deserialize, Serialize};
use std::fmt;

/// The value of a total. A sum, a least or a greatest of whole numbers is exact, also where an `f64` would round it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Figure {
    rounded: f64,
    /// What rounding has taken from a whole number. Two `f64`s hold any whole number below 2¹⁰⁶.
    remainder: f64,
}

impl Figure {
    /// The nearest `f64`.
    #[inline]
    pub fn real(self) -> f64 {
        self.rounded
    }

    /// The exact value, if it is a whole number below 2¹⁰⁶.
    pub fn whole(self) -> Option<i128> {
        let is_whole = self.rounded.fract() == 0.0 && self.rounded.abs() < (1u128 << 106) as f64;
        is_whole.then(|| self.rounded as i128 + self.remainder as i128)
    }

    /// Whether [`real`](Self::real) has lost digits of it.
    pub fn is_rounded(self) -> bool {
        self.remainder != 0.0
    }

    /// Orders figures that are not NaN.
    #[inline]
    pub(crate) fn is_below(self, other: Self) -> bool {
        self.rounded.total_cmp(&other.rounded).then(self.remainder.total_cmp(&other.remainder)).is_lt()
    }

    /// Whether it is `bound` or more.
    #[inline]
    pub(crate) fn reaches(self, bound: f64) -> bool {
        self.rounded > bound || (self.rounded == bound && self.remainder >= 0.0)
    }
}

impl From<f64> for Figure {
    #[inline]
    fn from(value: f64) -> Self {
        // The sign of a NaN differs between processors.
        Self { rounded: if value.is_nan() { f64::NAN } else { value }, remainder: 0.0 }
    }
}

impl From<i128> for Figure {
    #[inline]
    fn from(value: i128) -> Self {
        // Converting 128 bits is slow, and few numbers need it.
        if let Ok(small) = i32::try_from(value) {
            return f64::from(small).into();
        }
        let rounded = value as f64;
        Self { rounded, remainder: (value - rounded as i128) as f64 }
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        match self.whole() {
            Some(whole) => whole.fmt(output),
            None => self.rounded.fmt(output),
        }
    }
}

/// One step's totals as a checkpoint has them: the nearest `f64` of each, and then the remainder of each if any is not 0.
pub fn store_row(row: &[Figure]) -> Vec<f64> {
    let mut numbers: Vec<f64> = row.iter().map(|figure| figure.rounded).collect();
    if row.iter().any(|figure| figure.is_rounded()) {
        numbers.extend(row.iter().map(|figure| figure.remainder));
    }
    numbers
}

/// The row that was stored as `numbers`, if they fit a model with so many `totals`.
pub fn restore_row(numbers: &[f64], totals: usize) -> Option<Vec<Figure>> {
    let (rounded, remainders) = numbers.split_at_checked(totals)?;
    let figure = |(at, &rounded)| Figure { rounded, remainder: remainders.get(at).copied().unwrap_or(0.0) };
    [0, totals].contains(&remainders.len()).then(|| rounded.iter().enumerate().map(figure).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_keep_every_digit_through_a_checkpoint() {
        let wholes = [0, -7, (1 << 60) + 1, -(1 << 60) - 1, (1 << 100) + 12345];
        let restored = restore_row(&store_row(&wholes.map(Figure::from)), wholes.len()).unwrap();
        assert_eq!(Vec::from_iter(restored.iter().map(|figure| figure.whole().unwrap())), wholes);
        assert_eq!(store_row(&[Figure::from(3), Figure::from(0.5)]), [3.0, 0.5]);
        assert_eq!(restore_row(&[1.0; 3], 2), None);
    }
}
