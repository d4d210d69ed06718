//! `replay`.

mod columns;
mod command;
mod doubts;
mod marks;
mod reading;
mod stamps;
mod time_columns;
mod tracks;

pub(super) use command::Replay;
#[cfg(fuzzing)]
pub(super) use command::fuzz;
