//! One phase: a command to every CLP, and batches until none is in flight.

use super::state::Conductor;
use crate::vocabulary::{Batch, ClpId, Command, Input, Status};
use lp::Result;

impl Conductor {
    /// A phase, and then those that it takes to build the directories that it turned out to need.
    pub(super) fn settle(&mut self, command: Command) -> Result<()> {
        self.phase(|_| command.clone())?;
        if !self.status.waiting.is_empty() {
            let domains = self.status.waiting.to_vec();
            self.directories.extend(&domains);
            self.phase(|_| Command::BuildDirectory(domains.clone()))?;
            self.phase(|_| Command::Resume)?;
        }
        Ok(())
    }

    /// Applies the effects that were left for the next window.
    pub(super) fn finish_applying(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_unapplied) { self.settle(Command::Apply(self.tick)) } else { Ok(()) }
    }

    /// Gives each CLP of this process its command, and returns when no batch is in flight anywhere.
    pub(super) fn phase(&mut self, command: impl Fn(ClpId) -> Command) -> Result<()> {
        self.finish_applying()?;
        self.driver.reports(&mut |clp, _| self.inputs.push((clp, Input::Command(command(clp)))));
        loop {
            let outward = self.driver.deliver(&mut self.inputs)?;
            self.activity.step();
            self.read_reports();
            if self.ranks.count() == 1 || !self.cross_ranks(outward)? {
                return self.status.fault.clone().map_or(Ok(()), Err);
            }
        }
    }

    fn read_reports(&mut self) {
        self.status = Status::default();
        self.driver.reports(&mut |clp, report| {
            self.status.include(&report.status);
            let (account, tally) = (self.accounts.entry(clp).or_default(), std::mem::take(&mut report.tally));
            account.size = report.size;
            account.tally += tally;
            self.done += tally;
            self.new_warnings.append(&mut report.warnings);
            if !report.trace.events.is_empty() {
                self.trace.append(std::mem::take(&mut report.trace));
            }
        });
    }

    /// Exchanges batches and statuses with the other MPI ranks, and says whether any of them sent a batch.
    fn cross_ranks(&mut self, outward: Vec<Batch>) -> Result<bool> {
        let mut parts: Vec<_> =
            (0..self.ranks.count()).map(|_| (self.status.clone(), !outward.is_empty(), Vec::new())).collect();
        for batch in outward {
            let tree = if self.tree.contains(batch.to) { &self.tree } else { &self.former_tree };
            parts[tree.worker(batch.to).rank as usize].2.push(batch);
        }
        let mut any_sent = false;
        for (status, sent, batches) in self.ranks.exchange(parts)? {
            self.status.include(&status);
            self.inputs.extend(batches.into_iter().map(|batch| (batch.to, Input::Batch(batch))));
            any_sent |= sent;
        }
        Ok(any_sent)
    }
}
