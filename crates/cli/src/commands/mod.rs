//! One module for each command.
//!
//! `run`, `check` and `sweep` work on any model, so a user's own program has them too.

pub(crate) mod check;
pub(crate) mod ddm;
pub(crate) mod replay;
pub(crate) mod run;
#[cfg(feature = "serve")]
pub(crate) mod serve;
pub(crate) mod sweep;
