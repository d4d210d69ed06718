//! A run under the command line.
//!
//! `layering` puts the flags on top of the config files. A `session` then starts the model and waits for it, while
//! `progress` shows how far it is, and passes on edits of its config.

pub(crate) mod layering;
pub(crate) mod progress;
pub(crate) mod session;
