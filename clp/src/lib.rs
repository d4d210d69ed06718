//! The tree of communication logical processes: state, routing, proxies, spheres, balancing and synchronisation.
//!
//! One [`Clp`] is a state machine. The [`conductor`] takes all of them through time with the commands of the
//! [`vocabulary`], and asks [`balance`] whether the tree should change. [`drivers`] carry the messages: actix actors,
//! MPI, or a seeded order on one thread for tests, which compare the result with the sequential [`Reference`].
//! [`ranks`] has the collective operations between processes, and [`stored`] the records of checkpoints.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

pub mod balance;
mod clock;
pub mod conductor;
pub mod drivers;
mod machine;
pub mod memory;
pub mod ranks;
mod reference;
mod setup;
pub mod stored;
pub mod sync;
pub mod vocabulary;

pub use machine::{Clp, tables};
#[cfg(feature = "mpi")]
pub use mpi;
pub use reference::Reference;
pub use setup::{Blueprint, Builder, Identity, Initial};
