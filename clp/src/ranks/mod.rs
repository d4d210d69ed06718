//! The MPI ranks of a run. All make the same collective operations in the same order, and each is called a *meeting*.

mod collectives;
mod meeting;
mod transport;

pub use collectives::{Failure, Ranks};
pub use meeting::AwaitedRank;
pub use transport::{Arrival, Transport};
