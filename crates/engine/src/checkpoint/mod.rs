//! Checkpoints on disk.
//!
//! One is written into `.clptree-draft/`, synced, and renamed to `tick-` and its tick in twelve digits or more. Only
//! then are old ones removed. `.clptree-lock` keeps other runs out, and an empty `.clptree-keep` marks one that is
//! never removed. A run's first checkpoint is read back value by value. The folder has these files, in which encoded
//! means postcard:
//!
//! - `manifest` has `CLPTREE\n`, the format as a little-endian `u32`, then the encoded tick, lines of the model's
//!   identity and list of records, and last a little-endian CRC-32 of all that. If the run has had clients, the
//!   identity is followed by lines that begin with `note`, which hold their names and declarations. The list gives each
//!   record's part, offset, length and CRC-32.
//! - `part-R` has what the MPI rank `R` wrote: one record for each of its CLPs, end to end. `clp::stored` defines
//!   records.

mod files;
mod reading;
mod writing;

pub(crate) use files::NOTE;
#[cfg(fuzzing)]
pub use reading::fuzz;
pub use reading::{Adaptation, kept_lines};
pub(crate) use reading::{Restored, RestoringModel, difference, restore};
pub(crate) use writing::{Cause, Folder, Saver};
