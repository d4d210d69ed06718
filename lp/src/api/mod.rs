//! What an LP's code calls, and how it is called.
//!
//! `behaviour` has the `Lp` trait. Its `sense` gets a `view`, and its `act` gets `effects`. Both are thin handles on
//! one `event`, which records what was missed and what was issued. `hosted` is for events whose code runs on a host's
//! thread, and `tables` for those that read or change tables of agents.

pub mod behaviour;
pub(crate) mod effects;
pub mod event;
pub mod hosted;
pub(crate) mod nearest;
pub(crate) mod neighbours;
pub mod tables;
pub(crate) mod view;
