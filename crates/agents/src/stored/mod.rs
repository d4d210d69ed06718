//! The forms of checkpoints. `format3` and `logs` are today's, and `format2` reads those of Python's models from before there
//! were tables.

pub(crate) mod format2;
pub(crate) mod format3;
pub(crate) mod logs;
pub(crate) mod migration;
