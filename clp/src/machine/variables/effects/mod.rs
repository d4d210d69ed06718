//! The effects on one type of variable, from the events that issue them to the ticks at which they apply.
//!
//! `pending` has `PendingEffects`, and the other files implement its jobs, mostly as traits. `sending` takes effects to
//! the `queue` of their variable's owner, and `apply` applies them there. `rewrites` is a fast path for an LP's write
//! to its own variable for the next tick. In a window of several ticks, `journal` lists the effects beforehand, so that
//! other CLPs can `replay` them on their proxies. `undo` takes effects back for optimistic time. `attributes` updates
//! the variables that are computed from a part of another variable.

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
