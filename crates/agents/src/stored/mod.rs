//! Tables in checkpoints. Users keep these on disk, so their types are apart from those in memory, and never change.

pub(crate) mod format2;
pub(crate) mod format3;
