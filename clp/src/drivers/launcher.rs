//! The processes that an MPI launcher has started, in a build with MPI or without.

use crate::ranks::{Failure, Ranks};
use lp::{Error, Result};

/// This process's MPI rank, and the number of ranks.
pub fn place() -> Result<(u32, u32)> {
    #[cfg(feature = "mpi")]
    return super::mpi::place();
    #[cfg(not(feature = "mpi"))]
    Ok((0, 1))
}

/// The processes that an MPI launcher has started with this one, which all must call this.
pub fn launched_ranks() -> Result<Ranks> {
    #[cfg(feature = "mpi")]
    return super::mpi::launched_ranks();
    #[cfg(not(feature = "mpi"))]
    Ok(Ranks::default())
}

/// The same if the host has started MPI itself. Nothing else could then tell the others that this one has given up.
pub fn hosts_ranks() -> Result<Option<Ranks>> {
    #[cfg(feature = "mpi")]
    return super::mpi::hosts_ranks();
    #[cfg(not(feature = "mpi"))]
    Ok(None)
}

/// Tells those processes that this one starts no more simulations, and the `error` that is the reason, if any. Returns the
/// first reason that any has given, if they could be met.
pub fn leave(error: Option<Error>) -> Option<Failure> {
    #[cfg(feature = "mpi")]
    return super::mpi::leave(error);
    #[cfg(not(feature = "mpi"))]
    Some(Failure { rank: 0, error })
}
