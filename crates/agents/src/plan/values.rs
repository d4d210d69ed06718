//! The types of columns. Outside its column, a value is one 64-bit *word*: an `i64`, or the bits of an `f64`.

use lp::Figure;
use serde::{Deserialize, Serialize};

/// The words of one agent or letter. Few enough of them need no allocation.
pub type Words = smallvec::SmallVec<[u64; 3]>;

/// The word for "no agent" in a column of ids.
pub const NOBODY: u64 = -1i64 as u64;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "the variants are NumPy's types, and those without a size have 64 bits")]
pub enum DataType {
    Bool,
    Int8,
    Int16,
    Int32,
    Int,
    Float32,
    Float,
}

impl DataType {
    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::Float32 | Self::Float)
    }

    pub(crate) fn bits(self) -> u32 {
        match self {
            Self::Bool | Self::Int8 => 8,
            Self::Int16 => 16,
            Self::Int32 | Self::Float32 => 32,
            Self::Int | Self::Float => 64,
        }
    }

    /// The number in `word`, which may be rounded.
    #[inline]
    pub fn real(self, word: u64) -> f64 {
        if self.is_float() { f64::from_bits(word) } else { word as i64 as f64 }
    }

    /// The same exactly.
    #[inline]
    pub(crate) fn figure(self, word: u64) -> Figure {
        if self.is_float() { f64::from_bits(word).into() } else { i128::from(word as i64).into() }
    }

    /// The sum of two words. For truth values that is "or".
    #[inline]
    pub(crate) fn sum(self, word: u64, amount: u64) -> Result<u64, String> {
        match self {
            Self::Bool => Ok(word | amount),
            Self::Float32 | Self::Float => Ok(float_word(f64::from_bits(word) + f64::from_bits(amount))),
            _ => {
                let (value, amount, end) = (word as i64, amount as i64, self.bits() - 1);
                let sum = value.checked_add(amount).filter(|sum| matches!(sum >> end, 0 | -1));
                let overflow =
                    || format!("adding {amount} to {value} overflows a column of ints, which end at 2**{end}");
                sum.map(|sum| sum as u64).ok_or_else(overflow)
            }
        }
    }

    /// What is left of `stock` without `amount`, if it has that much.
    pub(crate) fn subtract(self, stock: u64, amount: u64) -> Option<u64> {
        if self.is_float() {
            let [stock, amount] = [stock, amount].map(f64::from_bits);
            (stock >= amount && amount >= 0.0).then(|| float_word(stock - amount))
        } else {
            (stock as i64 >= amount as i64 && amount as i64 >= 0).then(|| stock - amount)
        }
    }

    /// A word of the type `from`, as one of this.
    pub(crate) fn convert(self, from: Self, word: u64) -> u64 {
        match self {
            Self::Bool => u64::from(from.real(word) != 0.0),
            Self::Float32 | Self::Float => float_word(from.real(word)),
            _ if from.is_float() => from.real(word) as i64 as u64,
            _ => word,
        }
    }
}

/// The bits of a NaN differ between processors, and must not reach the digest.
#[inline]
pub fn float_word(value: f64) -> u64 {
    if value.is_nan() { 0x7ff8 << 48 } else { value.to_bits() }
}

/// One column of a table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    /// Its number.
    pub at: u32,
    /// Its type.
    pub sort: DataType,
}

/// An agent or a cell.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Who {
    /// The number of its table.
    pub kind: u32,
    /// Its id. That of a cell is `x * height + y`.
    pub id: u64,
}
