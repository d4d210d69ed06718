//! One meeting, which is a sparse all-to-all exchange of payloads together with an all-reduce. Each process makes a
//! *report* from those of its children, and the root's report goes to all as the *outcome*.
//!
//! A process does not know which others will send it payloads, so it cannot count them. Instead it reports to its
//! parent only once its own payloads have been received and its children have reported. When the outcome comes back
//! down, no payload is in flight. Besides its payloads, a process thus sends three or four messages at most, however
//! many processes there are.
//!
//! The meetings of windows are held without the idle processes. Those get the outcomes later, many in one message, and
//! take the same steps as the others in their own time. So they stay in step, and nobody waits for them.
//!
//! An idle process that is asked something, such as to stop, *calls* the first, and the next meeting for requests is
//! one of all. So are those of checkpoints and outputs, and one look of the balancer every five seconds, which keeps
//! the readings of idle hosts fresh and bounds how far they can fall behind.

use super::{
    mailbox::{Addressed, Backlog, Kind, Mailbox},
    roster::Roster,
    transport::Transport,
};
use lp::Result;
use serde::{Deserialize, Serialize};
use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering::Relaxed},
};

/// The nanoseconds between messages to the idle processes, and between looks for their calls.
const IDLE_PERIOD: u64 = 20_000_000;

/// With so many messages to an idle process still on their way, the run waits for it. That bounds their memory.
const MOST_UNSENT: usize = 1024;

/// Shows other threads which process holds this one up.
#[derive(Clone, Default)]
pub struct AwaitedRank(Arc<AtomicU32>);

impl AwaitedRank {
    /// Its MPI rank, if this process is waiting.
    pub fn rank(&self) -> Option<u32> {
        self.0.load(Relaxed).checked_sub(1)
    }

    fn set(&self, rank: Option<u32>) {
        self.0.store(rank.map_or(0, |rank| rank + 1), Relaxed);
    }
}

/// Who takes part in a meeting.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Attendance {
    /// Only the processes that have CLPs.
    Working,
    /// All, unless an idle one has raised an alarm.
    #[default]
    All,
    /// All, after each has heard of a failure.
    Last,
}

/// What one process saw of a meeting.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct MeetingCost {
    /// The time from its arrival to the end.
    pub nanos: u64,
    /// The bytes of the payloads that it sent and received.
    pub bytes: u64,
}

/// One process's end of the meetings.
pub(super) struct Member {
    pub mailbox: Mailbox,
    pub roster: Roster,
    pub awaited: AwaitedRank,
    /// The number of the next meeting, which wraps round.
    pub meeting: u32,
    pub last_cost: MeetingCost,
    /// Whether an outcome has said that an idle process has called.
    pub was_called: bool,
    /// The bytes that it has sent for the next meeting already.
    sent_early: u64,
    backlog: Backlog,
    /// When that was last sent.
    backlog_sent: u64,
    /// The process that it has last said it waits for, in this meeting.
    named: Option<u32>,
}

impl Member {
    pub fn new(transport: Box<dyn Transport>) -> Self {
        let (rank, count) = transport.place();
        Self {
            mailbox: Mailbox::new(transport),
            roster: Roster::new(rank, count, |_| true),
            awaited: AwaitedRank::default(),
            meeting: 0,
            last_cost: MeetingCost::default(),
            was_called: false,
            sent_early: 0,
            backlog: Backlog::default(),
            backlog_sent: 0,
            named: None,
        }
    }

    pub fn place(&self) -> (u32, u32) {
        self.mailbox.transport().place()
    }

    pub fn is_idle(&self) -> bool {
        !self.roster.works(self.place().0)
    }

    /// Sends rank 0 a message outside the meetings.
    pub fn tell_first(&mut self, kind: Kind, bytes: Vec<u8>) -> Result<()> {
        self.mailbox.send(0, self.meeting, kind, bytes)
    }

    /// Sends a payload of the next meeting now.
    pub fn send_early(&mut self, to: u32, payload: Vec<u8>) -> Result<()> {
        self.sent_early += payload.len() as u64;
        self.mailbox.send_unattended(to, self.meeting, payload)
    }

    /// Sends `payloads`, and returns those received and the outcome, which is the report of rank 0. `report` makes this
    /// process's report from those of its children. Payloads and reports are sorted by sender.
    pub fn meet(
        &mut self,
        attendance: Attendance,
        payloads: Addressed,
        report: &mut dyn FnMut(Addressed) -> Vec<u8>,
    ) -> Result<(Addressed, Vec<u8>)> {
        let start = self.mailbox.transport().now();
        let sent = bytes_of(&payloads) + std::mem::take(&mut self.sent_early);
        if attendance != Attendance::Working || start >= self.backlog_sent + IDLE_PERIOD {
            self.attend_to_the_idle()?;
            self.backlog_sent = start;
        }
        let mut outcome = None;
        if self.attends(self.place().0, attendance) {
            for (to, payload) in payloads {
                self.mailbox.send(to, self.meeting, Kind::Payload, payload)?;
            }
            outcome = self.report(attendance, report)?;
        }
        let mut outcome = outcome.map_or_else(|| self.await_outcome(), Ok)?;
        self.pass_down(attendance, &outcome)?;
        self.was_called |= outcome.pop() == Some(1);

        let mut payloads = self.mailbox.close(self.meeting).payloads;
        payloads.sort_by_key(|payload| payload.0);
        self.awaited.set(None);
        self.meeting = self.meeting.wrapping_add(1);
        self.named = None;
        let nanos = self.mailbox.transport().now() - start;
        self.last_cost = MeetingCost { nanos, bytes: sent + bytes_of(&payloads) };
        Ok((payloads, outcome))
    }

    fn attends(&self, rank: u32, attendance: Attendance) -> bool {
        attendance != Attendance::Working || self.roster.works(rank)
    }

    /// Sends idle children the outcomes so far, and hears their calls.
    pub fn attend_to_the_idle(&mut self) -> Result<()> {
        let mut idle = self.roster.children.iter().copied().filter(|&child| !self.roster.works(child)).peekable();
        if idle.peek().is_some() {
            self.backlog.send(idle, &mut self.mailbox)?;
            self.mailbox.poll()?;
        }
        Ok(())
    }

    /// Reports once its children have, and its payloads have been received. On rank 0, returns the outcome.
    fn report(
        &mut self,
        mut attendance: Attendance,
        report: &mut dyn FnMut(Addressed) -> Vec<u8>,
    ) -> Result<Option<Vec<u8>>> {
        let heeds_alarms = attendance != Attendance::Last;
        loop {
            // After an alarm, the idle processes may never report, so the meeting ends without them.
            if heeds_alarms && self.mailbox.alarm.is_some() {
                attendance = Attendance::Working;
            }
            if self.mailbox.inbox(self.meeting).outcome.is_some() {
                return Ok(None);
            }
            let Some(awaited) = self.late_child(attendance).or_else(|| self.unfinished_send(attendance)) else { break };
            self.wait_for(awaited)?;
        }
        let mut reports = std::mem::take(&mut self.mailbox.inbox(self.meeting).reports);
        reports.extend(self.mailbox.alarm.take().filter(|_| heeds_alarms));
        reports.sort_by_key(|report| report.0);
        let mut own = report(reports);
        let Some(parent) = self.roster.parent else {
            own.push(std::mem::take(&mut self.mailbox.has_call).into());
            return Ok(Some(own));
        };
        self.mailbox.send(parent, self.meeting, Kind::Report, own).map(|()| None)
    }

    fn late_child(&mut self, attendance: Attendance) -> Option<u32> {
        let mut children = self.roster.children.clone();
        children.retain(|child| self.attends(*child, attendance));
        let reports = &self.mailbox.inbox(self.meeting).reports;
        children.into_iter().find(|child| reports.iter().all(|(from, _)| from != child))
    }

    /// The receiver of a message that must be sent before the meeting goes on.
    fn unfinished_send(&self, attendance: Attendance) -> Option<u32> {
        let sending = self.mailbox.sending();
        sending.iter().copied().find(|&to| self.attends(to, attendance) || sending.len() > MOST_UNSENT)
    }

    fn await_outcome(&mut self) -> Result<Vec<u8>> {
        loop {
            if let Some(outcome) = self.mailbox.inbox(self.meeting).outcome.take() {
                return Ok(outcome);
            }
            if self.is_idle() {
                self.backlog.send(self.roster.children.iter().copied(), &mut self.mailbox)?;
            }
            self.wait_for(self.roster.parent.unwrap_or_default())?;
        }
    }

    fn pass_down(&mut self, attendance: Attendance, outcome: &[u8]) -> Result<()> {
        let children = self.roster.children.clone();
        for &child in &children {
            if self.attends(child, attendance) {
                self.mailbox.send(child, self.meeting, Kind::Outcome, outcome.to_vec())?;
            }
        }
        if children.iter().any(|&child| !self.attends(child, attendance)) {
            self.backlog.add(self.meeting, outcome);
        }
        // MPI makes progress on a long message only while its sender is in an MPI call, so finish sending first.
        while let Some(awaited) = self.unfinished_send(attendance) {
            self.awaited.set(Some(awaited));
            self.mailbox.wait()?;
        }
        Ok(())
    }

    /// Waits for the next arrival. After a long silence, it tells its neighbours in the tree which process holds it up,
    /// since they may be waiting for this one.
    fn wait_for(&mut self, awaited: u32) -> Result<()> {
        let culprit = self.mailbox.inbox(self.meeting).waits.get(&awaited).copied().unwrap_or(awaited);
        self.awaited.set(Some(culprit));
        if self.mailbox.wait()? || self.named.replace(culprit) == Some(culprit) {
            return Ok(());
        }
        let neighbours = self.roster.parent.into_iter().chain(self.roster.children.iter().copied());
        for to in neighbours.filter(|&to| to != awaited) {
            self.mailbox.send(to, self.meeting, Kind::WaitingFor, culprit.to_le_bytes().into())?;
        }
        // Then the idle ones get to this meeting too, and read that.
        self.attend_to_the_idle()
    }
}

fn bytes_of(payloads: &Addressed) -> u64 {
    payloads.iter().map(|(_, bytes)| bytes.len() as u64).sum()
}
