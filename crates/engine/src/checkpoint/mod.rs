//! Checkpoints on disk. docs/checkpoints.md has the format.

mod files;
mod reading;
mod writing;

pub(crate) use files::NOTE;
#[cfg(fuzzing)]
pub use reading::fuzz;
pub use reading::{Adaptation, kept_lines};
pub(crate) use reading::{Restored, RestoringModel, difference, restore};
pub(crate) use writing::{Cause, Folder, Saver};
