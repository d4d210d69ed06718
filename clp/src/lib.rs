//! The tree of communication logical processes: state, routing, proxies, spheres, balancing and synchronisation.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

pub mod activity;
pub mod balance;
pub mod cargo;
pub mod conductor;
pub mod driver;
pub mod host;
mod machine;
pub mod protocol;
pub mod ranks;
mod reference;
pub mod spheres;
pub mod stored;
pub mod topology;
mod trace;

pub use machine::{Blueprint, Clp, Identity};
pub use reference::Reference;
