//! One phase: a command to every CLP, and batches until none is in flight.

use super::state::Conductor;
use crate::vocabulary::{Batch, ClpId, Command, Input, Status};
use lp::{Error, ErrorKind, Result};
use std::collections::BTreeMap;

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
            self.status = self.read_reports();
            if self.ranks.count() == 1 || !self.cross_ranks(outward)? {
                break;
            }
        }
        // What is left only has to be stored. A fault in that shows at the end of the next phase.
        if !self.inputs.is_empty() {
            if !self.driver.deliver(&mut self.inputs)?.is_empty() {
                return Err(Error::new(ErrorKind::Internal, "a CLP has sent something after the end of its phase"));
            }
            self.read_reports();
        }
        self.status.fault.clone().map_or(Ok(()), Err)
    }

    fn read_reports(&mut self) -> Status {
        let mut status = Status::default();
        self.driver.reports(&mut |clp, report| {
            status.include(&report.status);
            let (account, tally) = (self.accounts.entry(clp).or_default(), std::mem::take(&mut report.tally));
            account.size = report.size;
            account.tally += tally;
            self.done += tally;
            self.new_warnings.append(&mut report.warnings);
            if !report.trace.events.is_empty() {
                self.trace.append(std::mem::take(&mut report.trace));
            }
        });
        status
    }

    /// Sends batches to the MPI ranks that they are for, takes in those that come, and learns the status of all. Says whether
    /// anything more may follow from any rank's batches.
    fn cross_ranks(&mut self, outward: Vec<Batch>) -> Result<bool> {
        let (goes_on, mut letters) = (!outward.iter().all(Batch::is_final), BTreeMap::<u32, Vec<Batch>>::new());
        for batch in outward {
            let tree = if self.tree.contains(batch.to) { &self.tree } else { &self.former_tree };
            letters.entry(tree.worker(batch.to).rank).or_default().push(batch);
        }
        let own = (std::mem::take(&mut self.status), goes_on, self.is_cut_ready());
        let (letters, (status, goes_on, has_cut)) = self.ranks.meet(Vec::from_iter(letters), own, |all, other| {
            all.0.include(&other.0);
            (all.1, all.2) = (all.1 | other.1, all.2 | other.2);
        })?;
        (self.status, self.has_cut) = (status, has_cut);
        let batches = letters.into_iter().flat_map(|(_, batches)| batches);
        self.inputs.extend(batches.map(|batch| (batch.to, Input::Batch(batch))));
        Ok(goes_on)
    }
}
