//! What the conductor needs of whatever hosts the CLPs of one process.

use crate::{
    machine::Clp,
    vocabulary::{Batch, ClpId, Input, Report},
};
use lp::Result;

/// Hosts CLPs, and runs their phases.
pub trait Driver {
    /// Hosts `clp` on one of the threads.
    fn start(&mut self, clp: Box<Clp>, thread: u32);

    /// Stops hosting a CLP, and returns it.
    fn stop(&mut self, clp: ClpId) -> Result<Box<Clp>>;

    /// Delivers `inputs`, and the batches that follow from them, until none is in flight. A command comes before all
    /// batches. Returns the batches for CLPs that are not hosted here.
    fn deliver(&mut self, inputs: &mut Vec<(ClpId, Input)>) -> Result<Vec<Batch>>;

    /// Lets `read` see and take from the report of each CLP, in ascending order.
    fn reports(&mut self, read: &mut dyn FnMut(ClpId, &mut Report));

    /// How fast a worker has computed since the last call, in any unit that is the same on all MPI ranks.
    fn speed(&mut self) -> Option<f64> {
        None
    }

    /// The time in nanoseconds, if it simulates a clock. Nothing may then depend on the real one.
    fn virtual_time(&self) -> Option<u64> {
        None
    }
}

pub(crate) fn not_hosted(clp: ClpId) -> lp::Error {
    lp::Error::new(lp::ErrorKind::Internal, format_args!("CLP {clp} is not running"))
}
