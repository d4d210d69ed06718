//! The CLPs of this process, and one phase on them: a command to each, and batches until none is in flight.

use super::{accounts::Accounts, driver::Driver};
use crate::{
    balance::Network,
    clock,
    machine::Clp,
    ranks::{MeetingCost, Ranks},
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
    /// The windows that a lone CLP has run with no conductor, likewise.
    early_windows: u64,
    network: Network,
    /// Its time and its meetings are the readings at its start.
    usage: Usage,
    /// The sum of the times for which the slowest MPI rank has computed before each exchange since then.
    slowest_nanos: u64,
    computed_by_last_exchange: u64,
    /// What the last exchange took here.
    last_exchange: Option<MeetingCost>,
}

/// What some phases have taken.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub nanos: u64,
    pub meetings: u64,
    /// The time in which this process ran its CLPs, or encoded what they send.
    pub computing_nanos: u64,
    /// The bytes that the busiest MPI rank of each exchange sent and received.
    pub bytes: u64,
    /// Those of them that have travelled while events ran, and the time of those events.
    pub early_bytes: u64,
    /// See `early_bytes`.
    pub overlap_nanos: u64,
}

impl std::ops::AddAssign for Usage {
    fn add_assign(&mut self, other: Self) {
        self.nanos += other.nanos;
        self.meetings += other.meetings;
        self.computing_nanos += other.computing_nanos;
        self.bytes += other.bytes;
        self.early_bytes += other.early_bytes;
        self.overlap_nanos += other.overlap_nanos;
    }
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
    early_windows: u64,
    /// The longest that any rank has computed since the exchange before.
    computing_nanos: u64,
    /// The least time and the most bytes that the exchange before took on any rank.
    earlier: Option<MeetingCost>,
}

impl Exchanged {
    fn include(&mut self, other: Self) {
        self.status.include(&other.status);
        self.goes_on |= other.goes_on;
        self.is_cut_ready |= other.is_cut_ready;
        self.early_windows = self.early_windows.max(other.early_windows);
        self.computing_nanos = self.computing_nanos.max(other.computing_nanos);
        let both = self.earlier.zip(other.earlier);
        self.earlier = both.map(|(a, b)| MeetingCost { nanos: a.nanos.min(b.nanos), bytes: a.bytes.max(b.bytes) });
    }
}

impl Phases {
    pub fn new(driver: Box<dyn Driver>, activity: Arc<Activity>, network: Network) -> Self {
        Self {
            driver,
            activity,
            inputs: Vec::new(),
            status: Status::default(),
            former_tree: Arc::default(),
            has_heard_of_cut: false,
            early_windows: 0,
            network,
            usage: Usage::default(),
            slowest_nanos: 0,
            computed_by_last_exchange: 0,
            last_exchange: None,
        }
    }

    pub fn status(&self) -> &Status {
        &self.status
    }

    /// The time in nanoseconds.
    pub fn now(&self) -> u64 {
        self.driver.virtual_time().unwrap_or_else(clock::now)
    }

    pub fn has_real_clock(&self) -> bool {
        self.driver.virtual_time().is_none()
    }

    pub fn early_windows(&self) -> u64 {
        self.early_windows
    }

    pub fn network(&self) -> Network {
        self.network
    }

    /// Starts to measure what the next phases take.
    pub fn start_usage(&mut self, ranks: &Ranks) {
        self.usage = Usage { nanos: self.now(), meetings: ranks.meetings().into(), ..Usage::default() };
        self.slowest_nanos = 0;
        self.computed_by_last_exchange = 0;
    }

    /// What they have taken, from which it learns the network's rate.
    pub fn end_usage(&mut self, ranks: &mut Ranks, is_window: bool) -> Usage {
        let meetings = ranks.meetings().wrapping_sub(self.usage.meetings as u32).into();
        let usage = Usage { nanos: self.now() - self.usage.nanos, meetings, ..self.usage };
        if ranks.working() > 1 && !ranks.is_idle() {
            let computing = self.slowest_nanos + usage.computing_nanos - self.computed_by_last_exchange;
            let waited = usage.nanos.saturating_sub(computing);
            if is_window {
                self.network.add_bytes(waited, meetings, usage.bytes, usage.overlap_nanos);
            }
            if usage.overlap_nanos == 0 {
                self.network.add_bulk(waited, meetings, usage.bytes);
            }
            ranks.set_nanos_a_byte(self.network.nanos_a_byte_in_bulk());
        }
        usage
    }

    pub fn speed(&mut self) -> Option<f64> {
        self.driver.speed()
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
            let mut outward = self.deliver()?;
            self.activity.step();
            self.status = self.read_reports(accounts);
            let mut goes_on = !outward.iter().all(Batch::is_final);
            while self.status.has_interior {
                outward = self.run_interior(outward, &mut cluster)?;
                self.status = self.read_reports(accounts);
                goes_on |= !outward.iter().all(Batch::is_final);
            }
            self.early_windows = self.early_windows.max(accounts.done().early_windows);
            if cluster.ranks.count() == 1 || !self.exchange(outward, goes_on, &mut cluster)? {
                break;
            }
        }
        // What is left only has to be stored. A fault in that shows at the end of the next phase.
        if !self.inputs.is_empty() {
            if !self.deliver()?.is_empty() {
                return Err(Error::new(ErrorKind::Internal, "a CLP has sent something after the end of its phase"));
            }
            self.read_reports(accounts);
        }
        self.status.fault.clone().map_or(Ok(()), Err)
    }

    fn deliver(&mut self) -> Result<Vec<Batch>> {
        let start = self.now();
        let outward = self.driver.deliver(&mut self.inputs);
        self.usage.computing_nanos += self.now() - start;
        outward
    }

    /// Runs the CLPs' interiors while `outward` travels, and returns the batches that follow from that.
    fn run_interior(&mut self, outward: Vec<Batch>, cluster: &mut Cluster) -> Result<Vec<Batch>> {
        let start = self.now();
        // About as much comes as goes.
        self.usage.early_bytes += 2 * cluster.ranks.send_early(self.by_rank(outward, cluster.tree))?;
        self.driver.reports(&mut |clp, _| self.inputs.push((clp, Input::Command(Command::RunInterior))));
        let outward = self.driver.deliver(&mut self.inputs);
        let nanos = self.now() - start;
        self.usage.overlap_nanos += nanos;
        self.usage.computing_nanos += nanos;
        outward
    }

    fn by_rank(&self, batches: Vec<Batch>, tree: &Topology) -> Vec<(u32, Vec<Batch>)> {
        let mut by_rank = BTreeMap::<u32, Vec<Batch>>::new();
        for batch in batches {
            let tree = if tree.contains(batch.to) { tree } else { &self.former_tree };
            by_rank.entry(tree.worker(batch.to).rank).or_default().push(batch);
        }
        Vec::from_iter(by_rank)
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
    /// anything more may follow from any rank's batches, given whether that holds of its own.
    fn exchange(&mut self, outward: Vec<Batch>, goes_on: bool, cluster: &mut Cluster) -> Result<bool> {
        let own = Exchanged {
            status: std::mem::take(&mut self.status),
            goes_on,
            is_cut_ready: (cluster.is_cut_ready)(),
            early_windows: self.early_windows,
            computing_nanos: self.usage.computing_nanos - self.computed_by_last_exchange,
            earlier: self.last_exchange,
        };
        let start = self.now();
        let (inward, all) = cluster.ranks.meet(self.by_rank(outward, cluster.tree), own, Exchanged::include)?;
        self.last_exchange = (cluster.ranks.working() > 1).then(|| cluster.ranks.last_cost());
        if let Some(MeetingCost { nanos, bytes }) = all.earlier {
            self.network.add_meeting(nanos, bytes);
            self.usage.bytes += bytes;
        }
        self.slowest_nanos += all.computing_nanos;
        self.computed_by_last_exchange = self.usage.computing_nanos;
        // Encoding and compressing are no waiting for the network.
        self.usage.computing_nanos += (self.now() - start).saturating_sub(cluster.ranks.last_cost().nanos);
        self.early_windows = all.early_windows;
        self.status = all.status;
        self.has_heard_of_cut = all.is_cut_ready;
        let batches = inward.into_iter().flat_map(|(_, batches)| batches);
        self.inputs.extend(batches.map(|batch| (batch.to, Input::Batch(batch))));
        Ok(all.goes_on)
    }
}
