//! `replay`: reading a table of position reports, and running the stock model that finds contacts among them.
//!
//! `tracks` reads the file. It finds the `columns` by name, and each row's `time`. Meanwhile `unused_columns` looks for signs
//! that the id or the time is really in another column, and `marks` for rows that the file itself marks as wrong.

mod columns;
mod command;
mod marks;
mod reading;
mod time;
mod tracks;
mod unused_columns;

pub(crate) use command::Replay;
#[cfg(fuzzing)]
pub(crate) use command::fuzz;
