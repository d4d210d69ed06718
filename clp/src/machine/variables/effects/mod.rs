//! The effects on one type of variable, from the events that issue them to the ticks at which they apply.
//!
//! `pending` has the struct, and each other file implements one of its jobs as a trait. `sending` takes effects to the
//! `queue` of their variable's owner, and `apply` applies them there; `rewrites` is the short way for the usual write.
//! `journal` lists them ahead for the proxies in a wide window, which `replay` them.
//! `undo` takes them back for optimistic time, and `attributes` derives further effects from them.

mod any;
mod apply;
mod attributes;
mod journal;
mod pending;
mod queue;
mod replay;
mod rewrites;
mod saving;
mod sending;
mod undo;

pub use any::AnyEffects;
pub use attributes::Versions;
pub use pending::PendingEffects;
