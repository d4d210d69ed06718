//! Running rules on the tables of one CLP.
//!
//! `looking` answers a rule's queries, which makes a `batch`, and [`Rules`] turn that into `decisions`. `mail` sorts the
//! letters for that. `turns` runs agents one after another, and `effects` carries out at once what each decides. `checking`
//! finds rules whose result depends on their batch.

pub(crate) mod batch;
pub(crate) mod checking;
pub(crate) mod decisions;
pub(crate) mod effects;
pub(crate) mod looking;
pub(crate) mod mail;
mod near;
pub(crate) mod turns;

pub use decisions::Rules;
