//! Recording what an event touched.

use crate::vocabulary::{ClpId, CurrentEvent, LPS, LpRecord, Sampling, Tally, Trace, Traced};
use lp::{
    Error, LpId, Tick,
    message::{Body, Inbox, Message},
    scratch::Scratch,
    store::Store,
    touch::Touch,
};

/// What the events of one tick, or of a stretch of ticks, run in.
#[derive(Clone, Copy)]
pub(crate) struct Surroundings<'a> {
    pub tick: Tick,
    pub end: Tick,
    pub clp: ClpId,
    pub store: &'a Store,
    /// What their deliveries point to.
    pub messages: &'a [Message],
    pub sampling: Sampling,
    pub undoable: bool,
}

/// Where one thread puts what its events leave.
pub(crate) struct Output<'a> {
    pub scratch: &'a mut Scratch,
    pub tally: &'a mut Tally,
    pub trace: &'a mut Trace,
    pub current: &'a CurrentEvent,
    /// The failure of the earliest event that has failed, and of those the lowest LP's.
    pub failure: &'a mut Option<Error>,
}

impl Output<'_> {
    pub(super) fn fail(&mut self, failure: Error) {
        let when = |failure: &Error| failure.event().map(|(lp, tick)| (tick, lp));
        *self.failure = self.failure.take().into_iter().chain([failure]).min_by_key(when);
    }
}

/// How things stood before a traced event.
#[derive(Clone, Copy)]
pub(super) struct Start {
    messages: usize,
    nanos: u64,
}

impl Start {
    pub(super) fn now(scratch: &Scratch, sampling: Sampling) -> Self {
        Self { messages: scratch.messages.borrow().len(), nanos: sampling.clock.map_or(0, |clock| clock()) }
    }
}

/// Adds an event to the trace: what it touched itself, what it was told of, and the LPs that it talked with.
#[inline(never)]
pub(super) fn record(
    around: &Surroundings,
    output: &mut Output,
    start: Start,
    (lp, tick): (LpRecord, Tick),
    work: usize,
    inbox: Inbox,
) {
    let nanos = around.sampling.clock.map_or(0, |clock| clock() - start.nanos);
    let (store, touches) = (around.store, &mut output.trace.touches);
    let first = touches.len();
    touches.append(&mut output.scratch.touches.borrow_mut());
    let remote = touches[first..].iter().filter(|touch| touch.remote).count();
    output.tally.remote_accesses += remote as u64;
    output.tally.local_accesses += (touches.len() - first - remote) as u64;
    let mut touch = |kind, key, written| touches.push(Touch { key, kind, written, remote: false, bytes: 0 });
    for message in inbox.iter() {
        match message.body {
            Body::Notice(space, notice) => {
                touch(store.schema.spaces[usize::from(space)].kind, notice.variable(), false)
            }
            Body::User(_) => touch(LPS, message.from.key(), false),
            _ => {}
        }
    }
    let messages = output.scratch.messages.borrow();
    let sent = messages[start.messages..].iter().filter(|message| matches!(message.body, Body::User(_)));
    sent.for_each(|message| touch(LPS, message.to.key(), false));
    let clamp = |count: u64| count.min(u32::MAX.into()) as u32;
    output.trace.events.push(Traced {
        lp: LpId::new(lp.key),
        tick,
        clp: around.clp,
        work: clamp(work as u64),
        nanos: clamp(nanos),
        place: lp.place,
        touches: (touches.len() - first) as u32,
    });
}
