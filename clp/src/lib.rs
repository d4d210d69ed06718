//! The tree of communication logical processes: state, routing, proxies, spheres, balancing and synchronisation.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

pub mod balance;
pub mod conductor;
pub mod drivers;
mod machine;
pub mod memory;
pub mod ranks;
mod reference;
mod setup;
pub mod stored;
pub mod vocabulary;

pub use machine::Clp;
#[cfg(feature = "mpi")]
pub use mpi;
pub use reference::Reference;
pub use setup::{Blueprint, Builder, Identity, Initial};
