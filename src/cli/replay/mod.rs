//! `replay`.

mod command;
mod tracks;

pub(super) use command::Replay;
#[cfg(fuzzing)]
pub(super) use command::fuzz;
