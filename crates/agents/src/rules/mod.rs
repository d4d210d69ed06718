//! Running rules on the tables of one CLP.
//!
//! A `runner` runs one rule, and `effects` carries out at once what an agent decides in its turn. The kit has runners for
//! Rust's rules. Python's are `batched`: `looking` answers their queries, which makes a `batch`, and [`Rules`] turn that into
//! `decisions`. `mail` sorts the letters for that, `turns` runs such agents one after another, and `checking` finds rules
//! whose result depends on their batch.

pub(crate) mod batch;
pub(crate) mod batched;
pub(crate) mod checking;
pub(crate) mod decisions;
pub(crate) mod effects;
pub(crate) mod looking;
pub(crate) mod mail;
mod near;
pub(crate) mod runner;
mod turns;

pub use decisions::Rules;
