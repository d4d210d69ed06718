//! Every value is stored as one 64-bit *word*, whose meaning its column knows.

use clptree::Figure;
use serde::{Deserialize, Serialize};

/// The words of one agent or letter. Few enough of them need no allocation.
pub type Words = smallvec::SmallVec<[u64; 5]>;

/// The word for "no agent" in a column of ids.
pub const NOBODY: u64 = -1i64 as u64;

/// What a column's words stand for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DataType {
    Bool,
    Int,
    Float,
}

impl DataType {
    #[inline]
    pub fn real(self, word: u64) -> f64 {
        if self == Self::Float { f64::from_bits(word) } else { word as i64 as f64 }
    }

    /// The number in `word`, exactly.
    #[inline]
    pub fn figure(self, word: u64) -> Figure {
        if self == Self::Float { f64::from_bits(word).into() } else { i128::from(word as i64).into() }
    }

    /// Adds `amount` to `word`. For truth values that is "or".
    #[inline]
    pub fn add(self, word: &mut u64, amount: u64) -> Result<(), String> {
        *word = match self {
            Self::Bool => *word | amount,
            Self::Int => {
                let (value, amount) = (*word as i64, amount as i64);
                let overflow = || format!("adding {amount} to {value} overflows a column of ints, which end at 2**63");
                value.checked_add(amount).ok_or_else(overflow)? as u64
            }
            Self::Float => float_word(f64::from_bits(*word) + f64::from_bits(amount)),
        };
        Ok(())
    }

    /// What is left of `stock` without `amount`, if it has that much.
    pub fn subtract(self, stock: u64, amount: u64) -> Option<u64> {
        match self {
            Self::Float => {
                let [stock, amount] = [stock, amount].map(f64::from_bits);
                (stock >= amount && amount >= 0.0).then(|| float_word(stock - amount))
            }
            _ => (stock as i64 >= amount as i64 && amount as i64 >= 0).then(|| stock - amount),
        }
    }

    /// A word of the sort `from`, as one of this.
    pub fn convert(self, from: Self, word: u64) -> u64 {
        match self {
            Self::Bool => u64::from(from.real(word) != 0.0),
            Self::Int if from != Self::Float => word,
            Self::Int => from.real(word) as i64 as u64,
            Self::Float => float_word(from.real(word)),
        }
    }
}

/// The bits of a NaN differ between processors, and must not reach the digest.
#[inline]
pub fn float_word(value: f64) -> u64 {
    if value.is_nan() { 0x7ff8 << 48 } else { value.to_bits() }
}

/// Where a number lies among a group's words.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub at: u32,
    pub sort: DataType,
}

/// An amount to add to a number of an agent or a cell.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Addition {
    pub to: u64,
    pub field: Field,
    pub amount: u64,
}

impl Addition {
    #[inline]
    pub fn apply(&self, word: &mut u64) -> Result<(), String> {
        self.field.sort.add(word, self.amount)
    }
}
