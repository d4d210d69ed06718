//! The other workers of a process, as a CLP sees them.

/// Runs some of a CLP's events, and says whether there were any left to run.
pub type Help<'a> = dyn Fn() -> bool + Sync + 'a;

/// Workers that may take events off a CLP while they have nothing else to do.
pub trait Helpers: Send + Sync {
    /// How many there are.
    fn count(&self) -> usize;

    /// The fewest of this CLP's events that are worth handing over.
    fn grain(&self) -> usize;

    /// Calls `own`. Meanwhile about so many `wanted` helpers may call `help`, and this returns only once they are done.
    fn share(&self, wanted: usize, help: &Help, own: &mut dyn FnMut());
}
