//! The clients of a run, from their first `Join` to its end.
//!
//! A client has a name, which outlives its connection. `client` keeps the list of names, and `service` all that calls
//! share. `joining` checks what a new client brings. Its `session` then holds its batch of LPs and takes them through
//! their events, while `connection` talks to it, or runs the session without it once it has gone. `notes` are the lines
//! of text in which checkpoints and other MPI ranks learn of clients. Observers, which only look, are in `observing`.

pub(crate) mod client;
pub(crate) mod connection;
pub(crate) mod joining;
pub(crate) mod notes;
pub(crate) mod observing;
pub(crate) mod registry;
pub(crate) mod service;
pub(crate) mod session;
