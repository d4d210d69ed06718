//! Running over MPI.

mod transport;
mod world;

pub use transport::duplicate;
pub(super) use world::{hosts_ranks, launched_ranks, leave, place};
