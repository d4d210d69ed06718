//! The command line, for the stock models and for users' own.
//!
//! `program` parses the arguments, and calls one of the `commands`. Those find their model in `models`, watch over its
//! run with `running`, and write their files with `output`. `process` has what belongs to the process as a whole, which
//! a library must leave alone: printing, signals and the allocator.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

mod commands;
#[cfg(fuzzing)]
pub mod fuzz;
mod models;
mod output;
mod process;
mod program;
mod running;

pub use models::stock::Stock;
pub use program::{main, stock_main};
