//! `sweep`.

mod command;
mod journal;
mod running;
mod table;

pub(crate) use command::Sweep;
