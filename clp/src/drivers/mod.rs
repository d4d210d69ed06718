//! What carries messages: between the CLPs of one process, and between processes.

mod actors;
mod environment;
mod launcher;
#[cfg(feature = "mpi")]
mod mpi;
mod offer;
mod seeded;
mod workers;

pub use actors::Actors;
pub use environment::is_launched;
pub use launcher::{awaited, launched_ranks, place};
pub use seeded::Seeded;
