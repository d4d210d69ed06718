//! What Python calls, and the calling of Python's rules.
//!
//! Columns cross as *planes*: an array with a row for each component of the column, and in it a value for each agent.

mod arrays;
pub mod batch;
pub mod compiled;
pub mod config;
pub mod decisions;
mod errors;
pub mod logs;
pub mod networks;
pub mod program;
pub mod ranks;
pub mod recipe;
mod rules;
pub mod simulation;
mod waiting;
