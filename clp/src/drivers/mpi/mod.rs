//! Running over MPI.

mod transport;
mod world;

pub use transport::duplicate;
pub(super) use world::{launched_ranks, leave, place};
