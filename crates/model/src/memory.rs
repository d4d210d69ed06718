//! Refusing a model that cannot fit, before an allocation aborts the process or the kernel ends it.

use lp::{Error, Result};
use std::fmt::Display;

/// Any machine has this much, and asking takes longer than allocating it.
const ALWAYS_THERE: f64 = (64 << 20) as f64;

/// Fails unless this process can still get so many `bytes`, which `what` needs.
///
/// The limits are the machine's free memory and swap, those of the process's control groups, and its `ulimit`s. clptree
/// checks its own generators, grids and populations in this way.
pub fn require_memory(what: impl Display, bytes: f64) -> Result<()> {
    let available = if bytes > ALWAYS_THERE { clp::memory::available() } else { None };
    match available {
        Some(available) if bytes > available as f64 => Err(Error::input(format_args!(
            "there is not enough memory for {what}: that takes {:.1} GB or more, and this process can get {:.1} GB",
            bytes / 1e9,
            available as f64 / 1e9
        ))),
        _ => Ok(()),
    }
}
