//! The processes that an MPI launcher has started, in a build with MPI or without.

use crate::conductor::Ranks;
use lp::Result;

/// This process's MPI rank, and the number of ranks.
pub fn place() -> Result<(u32, u32)> {
    #[cfg(feature = "mpi")]
    return super::mpi::place();
    #[cfg(not(feature = "mpi"))]
    Ok((0, 1))
}

/// The MPI rank whose message this process is waiting for, if it is.
pub fn awaited() -> Option<u32> {
    #[cfg(feature = "mpi")]
    return super::mpi::awaited();
    #[cfg(not(feature = "mpi"))]
    None
}

/// The processes that an MPI launcher has started with this one.
pub fn launched_ranks() -> Result<Ranks> {
    #[cfg(feature = "mpi")]
    return Ok(super::mpi::take()?.map(Ranks::over).unwrap_or_default());
    #[cfg(not(feature = "mpi"))]
    Ok(Ranks::default())
}
