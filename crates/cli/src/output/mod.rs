//! What a run writes.
//!
//! All output goes through `files`, which opens each before the run starts, so that a wrong path costs no work.
//! `figures` and `decisions` format the summary and the balancer's decisions.

pub(crate) mod decisions;
pub(crate) mod figures;
pub(crate) mod files;
