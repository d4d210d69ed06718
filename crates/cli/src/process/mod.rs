//! What belongs to the process as a whole: printing and the exit code, signals, and the allocator.
//!
//! Only the program touches these. A host that embeds the library keeps them for itself.

pub(crate) mod allocator;
pub(crate) mod console;
pub(crate) mod signals;
