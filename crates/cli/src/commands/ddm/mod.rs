//! `ddm`: the testbed, and multicast grouping.

mod arguments;
mod command;
mod folder;
mod groups;
mod make;
mod matching;
mod picture;
mod rank;

pub(crate) use command::Ddm;
#[cfg(fuzzing)]
pub(crate) use folder::feed;
#[cfg(fuzzing)]
pub(crate) use groups::parse;
