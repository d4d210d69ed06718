//! Running rules on the tables of one CLP.
//!
//! A `runner` runs one rule, and `effects` carries out at once what an agent decides in its turn. The kit has runners for
//! Rust's rules. Python's are `batched`: `looking` and `lookups` answer their queries, and
//! a `compiled` program makes `decisions` of that.
//! A rule that has no program is given a `batch` in its own `language`, and `checking` finds out if its result depends on
//! that. `mail` sorts the letters for all this, and `turns` runs such agents one after another.
//!
//! A Python rule in turns is run for the next few agents, and their decisions are carried out one by one. An agent that
//! would by then see something else gets a new run.

pub(crate) mod batch;
pub(crate) mod batched;
pub(crate) mod checking;
pub(crate) mod compiled;
pub(crate) mod decisions;
pub(crate) mod effects;
pub(crate) mod language;
pub(crate) mod looking;
pub(crate) mod lookups;
pub(crate) mod mail;
mod near;
pub(crate) mod runner;
mod turns;
