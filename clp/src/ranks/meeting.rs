//! One meeting of all processes, which is a sparse all-to-all exchange of payloads together with an all-reduce. Each
//! process makes a *report* from those of its children, and the root's report goes to all as the *outcome*.
//!
//! A process does not know which others will send it payloads, so it cannot count them. Instead it reports to its
//! parent in a binary tree only once its own payloads have been received and its children have reported. When the
//! outcome comes back down, no payload is in flight. Besides its payloads, a process thus sends three messages at most,
//! however many processes there are.

use super::transport::{Arrival, Transport};
use lp::{Error, ErrorKind, Result};
use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

/// A payload. The last byte of each message is one of these four kinds, combined with the flags below.
const PAYLOAD: u8 = 0;
const REPORT: u8 = 1;
const OUTCOME: u8 = 2;
/// Names the process that the sender has long been waiting for, so that a warning can name the rank that is stuck.
const WAITING_FOR: u8 = 3;

/// Another piece of this message follows.
const MORE_PIECES: u8 = 4;
/// It belongs to a meeting with an odd number. No process can be more than one meeting ahead of another.
const ODD: u8 = 8;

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

/// Bytes, and the process that they are from or for.
pub(super) type Addressed = Vec<(u32, Vec<u8>)>;

/// What has come for one meeting.
#[derive(Default)]
struct Inbox {
    payloads: Addressed,
    reports: Addressed,
    outcome: Option<Vec<u8>>,
    excuses: BTreeMap<u32, u32>,
}

/// One process's end of the meetings.
pub(super) struct Member {
    transport: Box<dyn Transport>,
    pub awaited: AwaitedRank,
    /// [`ODD`] or 0.
    parity: u8,
    /// For this meeting and the next.
    inboxes: [Inbox; 2],
    /// The beginnings of messages whose other pieces are yet to come, by sender.
    pieces: BTreeMap<u32, Vec<u8>>,
    /// For each message that is being sent, its receiver.
    sending: Vec<u32>,
    /// The process that it has last named in a `WAITING_FOR` message in this meeting.
    excuse: Option<u32>,
}

impl Member {
    pub fn new(transport: Box<dyn Transport>) -> Self {
        Self {
            transport,
            awaited: Default::default(),
            parity: Default::default(),
            inboxes: Default::default(),
            pieces: Default::default(),
            sending: Default::default(),
            excuse: Default::default(),
        }
    }

    pub fn place(&self) -> (u32, u32) {
        self.transport.place()
    }

    /// Sends `payloads`, and returns those received and the outcome, which is the report of rank 0. `report` makes this
    /// process's report from those of its children. Payloads and reports are sorted by sender.
    pub fn meet(
        &mut self,
        payloads: Addressed,
        report: &mut dyn FnMut(Addressed) -> Vec<u8>,
    ) -> Result<(Addressed, Vec<u8>)> {
        let (rank, count) = self.place();
        let parent = rank.checked_sub(1).map(|before| before / 2);
        let children = 2 * rank + 1..count.min(2 * rank + 3);
        payloads.into_iter().try_for_each(|(to, payload)| self.send(to, PAYLOAD, payload))?;
        loop {
            let has_reported = |child: &u32| self.inboxes[0].reports.iter().any(|(from, _)| from == child);
            let late = children.clone().find(|child| !has_reported(child));
            let Some(awaited) = late.or(self.sending.first().copied()) else { break };
            self.wait_for(awaited, parent.into_iter().chain(children.clone()))?;
        }
        let mut reports = std::mem::take(&mut self.inboxes[0].reports);
        reports.sort_by_key(|report| report.0);
        let mut outcome = report(reports);
        if let Some(parent) = parent {
            self.send(parent, REPORT, outcome)?;
            outcome = loop {
                match self.inboxes[0].outcome.take() {
                    Some(outcome) => break outcome,
                    None => self.wait_for(parent, children.clone())?,
                }
            };
        }
        children.into_iter().try_for_each(|child| self.send(child, OUTCOME, outcome.clone()))?;
        // MPI makes progress on a long message only while its sender is in an MPI call, so finish sending first.
        while let Some(&awaited) = self.sending.first() {
            self.wait_for(awaited, 0..0)?;
        }
        self.awaited.set(None);
        self.inboxes.swap(0, 1);
        self.parity ^= ODD;
        self.excuse = None;
        let mut payloads = std::mem::take(&mut self.inboxes[1]).payloads;
        payloads.sort_by_key(|payload| payload.0);
        Ok((payloads, outcome))
    }

    fn send(&mut self, to: u32, kind: u8, mut bytes: Vec<u8>) -> Result<()> {
        let room = self.transport.longest() - 1;
        let mark = kind | self.parity;
        let mut send = |piece| {
            self.sending.push(to);
            self.transport.send(to, piece, kind == PAYLOAD)
        };
        if bytes.len() <= room {
            bytes.push(mark);
            return send(bytes);
        }
        let last = bytes.len().div_ceil(room) - 1;
        let mut pieces = bytes.chunks(room).enumerate();
        pieces.try_for_each(|(at, piece)| send([piece, &[if at < last { mark | MORE_PIECES } else { mark }]].concat()))
    }

    /// Waits for the transport's next arrival, and handles it. After a long silence, it tells its `neighbours` in the
    /// tree which process holds it up, since they may be waiting for this one.
    fn wait_for(&mut self, awaited: u32, neighbours: impl Iterator<Item = u32>) -> Result<()> {
        let culprit = self.inboxes[0].excuses.get(&awaited).copied().unwrap_or(awaited);
        self.awaited.set(Some(culprit));
        match self.transport.wait()? {
            Arrival::Message(from, bytes) => self.store_message(from, bytes)?,
            Arrival::Sent(to) => {
                self.sending.iter().position(|&other| other == to).map(|at| self.sending.remove(at));
            }
            Arrival::Silence if self.excuse.replace(culprit) != Some(culprit) => {
                let mut neighbours = neighbours.filter(|&other| other != awaited);
                neighbours.try_for_each(|to| self.send(to, WAITING_FOR, culprit.to_le_bytes().into()))?
            }
            Arrival::Silence => {}
        }
        Ok(())
    }

    fn store_message(&mut self, from: u32, mut bytes: Vec<u8>) -> Result<()> {
        let garbled = || Error::new(ErrorKind::Internal, format_args!("a message from MPI rank {from} is garbled"));
        let mark = bytes.pop().ok_or_else(garbled)?;
        if let Some(mut start) = self.pieces.remove(&from) {
            start.append(&mut bytes);
            bytes = start;
        }
        let inbox = &mut self.inboxes[usize::from(mark & ODD != self.parity)];
        match mark & !ODD {
            PAYLOAD => inbox.payloads.push((from, bytes)),
            REPORT => inbox.reports.push((from, bytes)),
            OUTCOME => inbox.outcome = Some(bytes),
            WAITING_FOR => _ = inbox.excuses.insert(from, u32::from_le_bytes(bytes.try_into().map_err(|_| garbled())?)),
            _ => _ = self.pieces.insert(from, bytes),
        }
        Ok(())
    }
}
