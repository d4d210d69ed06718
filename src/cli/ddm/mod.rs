//! `ddm`: the testbed, and multicast grouping.

mod arguments;
mod command;
mod folder;
mod groups;
mod make;
mod matching;
mod picture;
mod rank;

pub(super) use command::Ddm;
#[cfg(fuzzing)]
pub(crate) use {folder::feed, groups::parse};
