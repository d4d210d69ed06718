//! What a CLP is asked to do between windows, or before the first.
//!
//! `filling` puts a model's initial state in, `extending` adds spaces and variables later, and `attaching` adds LPs.
//! `answers`, `drawing` and `saving` only read: for the conductor, for a frame and for a checkpoint.

pub(crate) mod answers;
pub(crate) mod attaching;
pub(crate) mod drawing;
pub(crate) mod extending;
pub(crate) mod filling;
pub(crate) mod saving;
