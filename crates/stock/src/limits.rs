//! Checking a model's parameters.

use clptree::{Config, Result};

/// The most LPs that a stock model makes.
pub const MOST_LPS: u64 = 1_000_000_000;

/// Checks that the parameter `key` lies in `range`.
pub fn require<T: PartialOrd + std::fmt::Debug>(
    config: &Config,
    key: &str,
    value: T,
    range: std::ops::RangeInclusive<T>,
) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(config.refuse(
        &format!("model.{key}"),
        format_args!("must be from {:?} to {:?}, not {value:?}", range.start(), range.end()),
    ))
}
