//! The CLPs of this process, and one phase on them: a command to each, and batches until none is in flight.

use super::{accounts::Accounts, driver::Driver};
use crate::{
    machine::Clp,
    ranks::Ranks,
    vocabulary::{Activity, Batch, ClpId, Command, Input, Packet, Payload, RoutedPacket, Status, Topology},
};
use lp::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::Arc};

pub struct Phases {
    driver: Box<dyn Driver>,
    activity: Arc<Activity>,
    inputs: Vec<(ClpId, Input)>,
    /// That of all CLPs together, after the last phase.
    status: Status,
    /// The tree before the last change, whose CLPs take part in its first half.
    former_tree: Arc<Topology>,
    /// Whether the balancer's cut was ready by the end of the last phase, as all MPI ranks have heard.
    has_heard_of_cut: bool,
}

/// What a phase needs to reach other MPI ranks.
pub struct Cluster<'a> {
    pub ranks: &'a mut Ranks,
    pub tree: &'a Topology,
    pub is_cut_ready: &'a dyn Fn() -> bool,
}

/// What all MPI ranks learn of each other when they exchange batches.
#[derive(Serialize, Deserialize)]
struct Exchanged {
    status: Status,
    /// Whether anything more may follow from the batches.
    goes_on: bool,
    is_cut_ready: bool,
}

impl Phases {
    pub fn new(driver: Box<dyn Driver>, activity: Arc<Activity>) -> Self {
        Self {
            driver,
            activity,
            inputs: Vec::new(),
            status: Status::default(),
            former_tree: Arc::default(),
            has_heard_of_cut: false,
        }
    }

    pub fn status(&self) -> &Status {
        &self.status
    }

    pub fn has_heard_of_cut(&self) -> bool {
        self.has_heard_of_cut
    }

    pub fn forget_cut(&mut self) {
        self.has_heard_of_cut = false;
    }

    pub fn start(&mut self, mut clp: Clp, thread: u32) {
        clp.register_with_watchdog(&self.activity);
        self.driver.start(Box::new(clp), thread);
    }

    pub fn stop(&mut self, clp: ClpId) -> Result<()> {
        self.driver.stop(clp).map(drop)
    }

    /// Takes a CLP off its thread, shows it to `look`, and puts it on `thread`.
    pub fn restart<T>(&mut self, clp: ClpId, thread: u32, look: impl FnOnce(&Clp) -> T) -> Result<T> {
        let clp = self.driver.stop(clp)?;
        let seen = look(&clp);
        self.driver.start(clp, thread);
        Ok(seen)
    }

    /// Notes that a change of `tree` begins.
    pub fn leave(&mut self, tree: Arc<Topology>) {
        self.former_tree = tree;
    }

    /// Has `clp` take in `packets` in the next phase.
    pub fn hand_in(&mut self, clp: ClpId, packets: impl IntoIterator<Item = Packet>) {
        let packets = packets.into_iter().map(|packet| RoutedPacket { to: clp, hops: 0, packet }).collect();
        self.inputs.push((clp, Input::Batch(Batch { from: clp, to: clp, packets })));
    }

    /// The answers of this process's CLPs to the last phase.
    pub fn take_answers(&mut self) -> Vec<(ClpId, Payload)> {
        let mut answers = Vec::new();
        self.driver.reports(&mut |clp, report| answers.extend(report.answer.take().map(|answer| (clp, answer))));
        answers
    }

    /// Gives each CLP its command, and returns when no batch is in flight anywhere.
    pub fn run(
        &mut self,
        command: &dyn Fn(ClpId) -> Command,
        mut cluster: Cluster,
        accounts: &mut Accounts,
    ) -> Result<()> {
        self.driver.reports(&mut |clp, _| self.inputs.push((clp, Input::Command(command(clp)))));
        loop {
            let outward = self.driver.deliver(&mut self.inputs)?;
            self.activity.step();
            self.status = self.read_reports(accounts);
            if cluster.ranks.count() == 1 || !self.exchange(outward, &mut cluster)? {
                break;
            }
        }
        // What is left only has to be stored. A fault in that shows at the end of the next phase.
        if !self.inputs.is_empty() {
            if !self.driver.deliver(&mut self.inputs)?.is_empty() {
                return Err(Error::new(ErrorKind::Internal, "a CLP has sent something after the end of its phase"));
            }
            self.read_reports(accounts);
        }
        self.status.fault.clone().map_or(Ok(()), Err)
    }

    fn read_reports(&mut self, accounts: &mut Accounts) -> Status {
        let mut status = Status::default();
        self.driver.reports(&mut |clp, report| {
            status.include(&report.status);
            accounts.record(clp, report);
        });
        status
    }

    /// Sends batches to the MPI ranks that they are for, takes in those that come, and learns the status of all. Says whether
    /// anything more may follow from any rank's batches.
    fn exchange(&mut self, outward: Vec<Batch>, cluster: &mut Cluster) -> Result<bool> {
        let own = Exchanged {
            status: std::mem::take(&mut self.status),
            goes_on: !outward.iter().all(Batch::is_final),
            is_cut_ready: (cluster.is_cut_ready)(),
        };
        let mut by_rank = BTreeMap::<u32, Vec<Batch>>::new();
        for batch in outward {
            let tree = if cluster.tree.contains(batch.to) { cluster.tree } else { &self.former_tree };
            by_rank.entry(tree.worker(batch.to).rank).or_default().push(batch);
        }
        let (inward, all) = cluster.ranks.meet(Vec::from_iter(by_rank), own, |all, other| {
            all.status.include(&other.status);
            all.goes_on |= other.goes_on;
            all.is_cut_ready |= other.is_cut_ready;
        })?;
        self.status = all.status;
        self.has_heard_of_cut = all.is_cut_ready;
        let batches = inward.into_iter().flat_map(|(_, batches)| batches);
        self.inputs.extend(batches.map(|batch| (batch.to, Input::Batch(batch))));
        Ok(all.goes_on)
    }
}
