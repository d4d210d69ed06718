//! The messages that meetings are made of, sorted by the meeting that each belongs to.

use super::transport::{Arrival, Transport};
use lp::{Error, ErrorKind, Result};
use std::collections::BTreeMap;

/// What a message is. Each ends with the number of its meeting, and then a byte for this.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Payload,
    Report,
    Outcome,
    /// The outcomes of several meetings in a row, each after its length, for an idle process.
    Outcomes,
    /// Names the process that the sender has long been waiting for, so that a warning can name the one that is stuck.
    WaitingFor,
    /// An idle process asks rank 0 for a meeting of all.
    Call,
    /// An idle process tells rank 0 that it has failed. This is its report.
    Alarm,
    /// Is answered at once by an `Echo`, to time a link.
    Probe,
    Echo,
    /// The beginning of a message whose next piece follows.
    Piece,
}

const KINDS: [Kind; 10] = {
    use Kind::*;
    [Payload, Report, Outcome, Outcomes, WaitingFor, Call, Alarm, Probe, Echo, Piece]
};

/// The bytes of a meeting's number and a [`Kind`].
const TRAILER: usize = 5;

/// Over TCP, MPI sends a message of up to 64 kB at once. A longer one waits until both ends are in MPI calls.
const EAGER: usize = 60_000;

/// Bytes, and the process that they are from or for.
pub(super) type Addressed = Vec<(u32, Vec<u8>)>;

/// What has come for one meeting.
#[derive(Default)]
pub(super) struct Inbox {
    pub payloads: Addressed,
    pub reports: Addressed,
    pub outcome: Option<Vec<u8>>,
    /// Whom each neighbour says that it waits for.
    pub waits: BTreeMap<u32, u32>,
}

pub(super) struct Mailbox {
    transport: Box<dyn Transport>,
    /// By the numbers of their meetings. An idle process may be many meetings behind.
    inboxes: BTreeMap<u32, Inbox>,
    /// The beginnings of messages whose other pieces are yet to come, by sender.
    pieces: BTreeMap<u32, Vec<u8>>,
    /// For each message that is being sent, its receiver.
    sending: Vec<u32>,
    awaits_echo: bool,
    pub has_call: bool,
    pub alarm: Option<(u32, Vec<u8>)>,
}

impl Mailbox {
    pub fn new(transport: Box<dyn Transport>) -> Self {
        Self {
            transport,
            inboxes: BTreeMap::new(),
            pieces: BTreeMap::new(),
            sending: Vec::new(),
            awaits_echo: false,
            has_call: false,
            alarm: None,
        }
    }

    pub fn transport(&self) -> &dyn Transport {
        &*self.transport
    }

    pub fn inbox(&mut self, meeting: u32) -> &mut Inbox {
        self.inboxes.entry(meeting).or_default()
    }

    pub fn close(&mut self, meeting: u32) -> Inbox {
        // A neighbour may have said whom it waits for when the meeting before was over here.
        self.inboxes.remove(&meeting.wrapping_sub(1));
        self.inboxes.remove(&meeting).unwrap_or_default()
    }

    /// The receivers of the messages that are still being sent.
    pub fn sending(&self) -> &[u32] {
        &self.sending
    }

    pub fn send(&mut self, to: u32, meeting: u32, kind: Kind, bytes: Vec<u8>) -> Result<()> {
        self.send_pieces(to, meeting, kind, bytes, self.transport.longest())
    }

    /// Sends a payload that is to travel while this process does other things.
    pub fn send_unattended(&mut self, to: u32, meeting: u32, bytes: Vec<u8>) -> Result<()> {
        self.send_pieces(to, meeting, Kind::Payload, bytes, self.transport.longest().min(EAGER))
    }

    fn send_pieces(&mut self, to: u32, meeting: u32, kind: Kind, mut bytes: Vec<u8>, longest: usize) -> Result<()> {
        // Nothing answers these, so only a receipt shows that they are no longer in flight.
        let wants_receipt = matches!(kind, Kind::Payload | Kind::Call | Kind::Alarm);
        let room = longest - TRAILER;
        let mut send = |mut piece: Vec<u8>, kind: Kind| {
            piece.extend(meeting.to_le_bytes().into_iter().chain([kind as u8]));
            self.sending.push(to);
            self.transport.send(to, piece, wants_receipt)
        };
        let last = bytes.len().saturating_sub(1) / room * room;
        bytes[..last].chunks(room).try_for_each(|piece| send(piece.to_vec(), Kind::Piece))?;
        bytes.drain(..last);
        send(bytes, kind)
    }

    /// Waits for what comes next, and files it. Says whether anything came before a long silence.
    pub fn wait(&mut self) -> Result<bool> {
        let Some(arrival) = self.transport.wait()? else { return Ok(false) };
        self.file(arrival).map(|()| true)
    }

    /// The nanoseconds from sending so many `bytes` to `to` until it has answered.
    pub fn probe(&mut self, to: u32, bytes: usize) -> Result<u64> {
        let start = self.transport.now();
        self.awaits_echo = true;
        self.send(to, 0, Kind::Probe, vec![0; bytes])?;
        while self.awaits_echo {
            self.wait()?;
        }
        Ok(self.transport.now() - start)
    }

    /// Files all that has come already.
    pub fn poll(&mut self) -> Result<()> {
        while let Some(arrival) = self.transport.poll()? {
            self.file(arrival)?;
        }
        Ok(())
    }

    fn file(&mut self, arrival: Arrival) -> Result<()> {
        match arrival {
            Arrival::Message(from, bytes) => self.file_message(from, bytes).ok_or_else(|| {
                Error::new(ErrorKind::Internal, format_args!("a message from MPI rank {from} is garbled"))
            }),
            Arrival::Sent(to) => {
                self.sending.iter().position(|&other| other == to).map(|at| self.sending.remove(at));
                Ok(())
            }
        }
    }

    fn file_message(&mut self, from: u32, mut bytes: Vec<u8>) -> Option<()> {
        let kind = *KINDS.get(usize::from(bytes.pop()?))?;
        let mut meeting = u32::from_le_bytes(*bytes.last_chunk()?);
        bytes.truncate(bytes.len() - size_of::<u32>());
        if let Some(mut start) = self.pieces.remove(&from) {
            start.append(&mut bytes);
            bytes = start;
        }
        match kind {
            Kind::Payload => self.inbox(meeting).payloads.push((from, bytes)),
            Kind::Report => self.inbox(meeting).reports.push((from, bytes)),
            Kind::Outcome => self.inbox(meeting).outcome = Some(bytes),
            Kind::Outcomes => {
                let mut rest = &bytes[..];
                while let Some((length, after)) = rest.split_first_chunk() {
                    let outcome;
                    (outcome, rest) = after.split_at_checked(u64::from_le_bytes(*length) as usize)?;
                    self.inbox(meeting).outcome = Some(outcome.to_vec());
                    meeting = meeting.wrapping_add(1);
                }
            }
            Kind::WaitingFor => _ = self.inbox(meeting).waits.insert(from, u32::from_le_bytes(bytes.try_into().ok()?)),
            Kind::Probe => self.send(from, meeting, Kind::Echo, Vec::new()).ok()?,
            Kind::Echo => self.awaits_echo = false,
            Kind::Call => self.has_call = true,
            Kind::Alarm => self.alarm = Some((from, bytes)),
            Kind::Piece => _ = self.pieces.insert(from, bytes),
        }
        Some(())
    }
}

/// Outcomes that wait to go to idle processes in one message.
#[derive(Default)]
pub(super) struct Backlog {
    first_meeting: u32,
    bytes: Vec<u8>,
}

impl Backlog {
    pub fn add(&mut self, meeting: u32, outcome: &[u8]) {
        if self.bytes.is_empty() {
            self.first_meeting = meeting;
        }
        self.bytes.extend((outcome.len() as u64).to_le_bytes());
        self.bytes.extend_from_slice(outcome);
    }

    pub fn send(&mut self, to: impl Iterator<Item = u32>, mailbox: &mut Mailbox) -> Result<()> {
        let bytes = std::mem::take(&mut self.bytes);
        let mut receivers = to.filter(|_| !bytes.is_empty());
        receivers.try_for_each(|to| mailbox.send(to, self.first_meeting, Kind::Outcomes, bytes.clone()))
    }
}
