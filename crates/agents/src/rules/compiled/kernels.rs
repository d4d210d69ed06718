//! The operations that need nothing but their operands.

use super::{
    draws::{Draw, derived_seed},
    functions::{Function, binary, select},
    register::Register,
    segments,
};
use serde::Deserialize;

/// From `Count` on, the first operand is the ends of some pairs.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kernel {
    /// A function of each row.
    Map(Function),
    /// Of flags, the values where they hold, and the values where they do not.
    Select,
    /// New seeds, of seeds and of words that tell rows apart.
    Seeds,
    /// Random numbers, of seeds and any parameters.
    Draw(Draw),
    /// Of flags and values: those values whose flags hold.
    Compress,
    /// The one of so many equal parts of its operand that has this number.
    Part(usize, usize),
    /// The number of each member's pairs.
    Count,
    /// For each pair, its member's row.
    Row,
    /// For each pair, its place among its member's.
    Place,
    /// For each pair, its member's value.
    Repeat,
    /// The ends of the pairs whose flags hold.
    Narrow,
    /// The value of each member's first pair.
    First,
    /// Flags for one pair of each member, of seeds and perhaps weights. It has the number of its call.
    Pick(u64),
    /// Of keys, and the ends and keys of other pairs: for each pair, how many of its member's others have its key.
    Matches,
    /// The sums of any number of operands of floats, one after another.
    Sum,
    /// The least value of each member's pairs, or NaN if any is.
    Min,
    /// The greatest.
    Max,
    /// The sum of ints.
    SumInt,
    /// The least int.
    MinInt,
    /// The greatest.
    MaxInt,
}

impl Kernel {
    /// Says whether it went well, which it does unless a sum of ints overflows.
    #[inline]
    pub fn run(self, operands: &[&[u64]], out: &mut Register) -> bool {
        let (first, rest) = (operands[0], &operands[1..]);
        let extreme = |wins: fn(f64, f64) -> bool| {
            move |best, word| {
                let value = f64::from_bits(word);
                if wins(value, f64::from_bits(best)) || value.is_nan() { word } else { best }
            }
        };
        match self {
            Self::Map(function) => function.run([first, rest.first().unwrap_or(&first)], out),
            Self::Select => select([first, rest[0], rest[1]], out),
            Self::Seeds => binary([first, rest[0]], out, derived_seed),
            Self::Draw(draw) => draw.run(first, rest, out),
            Self::Compress => segments::compress(first, rest[0], out),
            Self::Part(number, parts) => {
                let length = first.len() / parts;
                out.resize(length).copy_from_slice(&first[number * length..][..length]);
            }
            Self::Count => segments::count(first, out),
            Self::Row => segments::spread(first, out, |member, _| member as u64),
            Self::Place => segments::spread(first, out, |_, place| place),
            Self::Repeat => segments::repeat(first, rest[0], out),
            Self::Narrow => segments::narrow(first, rest[0], out),
            Self::First => segments::first(first, rest[0], out),
            Self::Pick(call) => segments::pick(first, (rest[0], call), rest.get(1).copied(), out),
            Self::Matches => segments::matches([first, rest[0]], [rest[1], rest[2]], out),
            Self::Sum => segments::sum_floats(first, rest, out),
            Self::Min => segments::fold(first, rest[0], out, f64::INFINITY.to_bits(), extreme(|a, b| a < b)),
            Self::Max => segments::fold(first, rest[0], out, f64::NEG_INFINITY.to_bits(), extreme(|a, b| a > b)),
            Self::SumInt => return segments::sum_ints(first, rest[0], out),
            Self::MinInt => {
                segments::fold(first, rest[0], out, i64::MAX as u64, |a, b| (a as i64).min(b as i64) as u64)
            }
            Self::MaxInt => {
                segments::fold(first, rest[0], out, i64::MIN as u64, |a, b| (a as i64).max(b as i64) as u64)
            }
        }
        true
    }
}
