//! Running the balancer's long jobs on a thread of their own, while the model goes on.

use super::state::Conductor;
use crate::balance::LoadKind;
use lp::{Error, ErrorKind, Result, error::panic_message};

impl Conductor {
    /// Whether a cut is ready, and may be taken up at once.
    pub(super) fn is_cut_ready(&self) -> bool {
        self.balancer.config().load == LoadKind::Cpu && self.cutter.as_ref().is_some_and(|cutter| cutter.is_finished())
    }

    /// Gives the balancer the outcome of its job, if that is ready or must be waited for.
    pub(super) fn collect_cut(&mut self) -> Result<()> {
        let is_due = self.is_cut_ready() || self.balancer.cannot_wait(&self.seen);
        let Some(cutter) = self.cutter.take_if(|_| is_due) else { return Ok(()) };
        let panicked = |panic| Error::new(ErrorKind::Internal, format_args!("cutting panicked: {panic}"));
        self.balancer.take_outcome(cutter.join().map_err(|panic| panicked(panic_message(&*panic).to_string()))??);
        Ok(())
    }

    /// Starts the balancer's job, if it has a new one. A thread whose job it has given up ends by itself.
    pub(super) fn start_cut(&mut self) -> Result<()> {
        self.cutter.take_if(|_| !self.balancer.is_waiting());
        let Some(job) = self.balancer.take_job() else { return Ok(()) };
        let thread = std::thread::Builder::new().name("clptree cutter".into()).stack_size(self.stack);
        let refused = |cause| Error::new(ErrorKind::Io, format_args!("cannot start a thread to cut on: {cause}"));
        self.cutter = Some(thread.spawn(|| job.run()).map_err(refused)?);
        Ok(())
    }
}
