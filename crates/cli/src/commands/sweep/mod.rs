//! `sweep`.

mod command;
mod running;
mod table;

pub(crate) use command::Sweep;
