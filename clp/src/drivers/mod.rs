//! What carries messages: between the CLPs of one process, and between processes.
//!
//! `actors` runs CLPs on threads, whose `workers` can `offer` each other work. `seeded` runs them on one thread in a
//! reproducible random order, to find races. `mpi` connects processes. The `seeded_network` stands in for that in a random
//! order, and the `virtual_cluster` with the speeds of any hosts and links.

mod actors;
mod core_speed;
mod environment;
mod launcher;
#[cfg(feature = "mpi")]
mod mpi;
mod offer;
mod seeded;
mod seeded_network;
mod virtual_cluster;
mod workers;

pub use actors::Actors;
pub use environment::Launch;
pub use launcher::{hosts_ranks, launched_ranks, leave, place};
#[cfg(feature = "mpi")]
pub use mpi::duplicate;
pub use seeded::Seeded;
pub use seeded_network::SeededNetwork;
pub use virtual_cluster::{Hardware, VirtualCluster, Wire};
