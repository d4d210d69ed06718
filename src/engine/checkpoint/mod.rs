//! Checkpoints on disk. docs/checkpoints.md has the format.

mod files;
mod reading;
mod writing;

#[cfg(fuzzing)]
pub(crate) use reading::fuzz;
pub(super) use reading::{Heir, Restored, difference, restore};
pub(super) use writing::{Cause, Folder, Saver};
