//! `sweep`.

mod command;
mod running;
mod table;

pub(super) use command::Sweep;
