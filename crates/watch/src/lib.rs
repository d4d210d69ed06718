//! What shows a run to people: metrics, the report and the live page.
//!
//! The engine calls it between windows, and it never changes a result. [`metrics`] gives figures to the host's recorder
//! and to Prometheus. [`report`] keeps a bounded record of frames and decisions, and has the page that shows them.
//! `listening` is the open port, which the gRPC service uses too.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

pub mod counting;
#[cfg(feature = "listening")]
pub mod listening;
pub mod metrics;
pub mod report;
