//! Recording what an event touched.

use crate::vocabulary::{ClpId, CurrentEvent, LPS, LpRecord, Sampling, Tally, Trace, Traced};
use lp::{
    Error, LpId, Tick,
    message::{Body, Inbox, Message},
    store::Store,
    touch::Touch,
};

/// What the events of one tick, or of a stretch of ticks, run in.
pub(crate) struct Surroundings<'a> {
    pub tick: Tick,
    pub end: Tick,
    pub clp: ClpId,
    pub store: &'a Store,
    /// What their deliveries point to.
    pub messages: &'a [Message],
    pub sampling: Sampling,
    pub undoable: bool,
    pub tally: &'a mut Tally,
    pub trace: &'a mut Trace,
    pub current: &'a CurrentEvent,
    /// The failure of the earliest event that has failed.
    pub failure: Option<Error>,
}

/// How things stood before a traced event.
#[derive(Clone, Copy)]
pub(super) struct Start {
    messages: usize,
    nanos: u64,
}

impl Start {
    pub(super) fn now(store: &Store, sampling: Sampling) -> Self {
        Self { messages: store.messages.borrow().len(), nanos: sampling.clock.map_or(0, |clock| clock()) }
    }
}

/// Adds an event to the trace: what it touched itself, what it was told of, and the LPs that it talked with.
#[inline(never)]
pub(super) fn record(around: &mut Surroundings, start: Start, (lp, tick): (LpRecord, Tick), work: usize, inbox: Inbox) {
    let nanos = around.sampling.clock.map_or(0, |clock| clock() - start.nanos);
    let (store, touches) = (around.store, &mut around.trace.touches);
    let first = touches.len();
    touches.append(&mut store.touches.borrow_mut());
    let remote = touches[first..].iter().filter(|touch| touch.remote).count();
    around.tally.remote_accesses += remote as u64;
    around.tally.local_accesses += (touches.len() - first - remote) as u64;
    let mut touch = |kind, key, written| touches.push(Touch { key, kind, written, remote: false });
    for message in inbox.iter() {
        match message.body {
            Body::Notice(space, notice) => {
                touch(store.schema.spaces[usize::from(space)].kind, notice.variable(), false)
            }
            Body::User(_) => touch(LPS, message.from.key(), false),
            _ => {}
        }
    }
    let messages = store.messages.borrow();
    let sent = messages[start.messages..].iter().filter(|message| matches!(message.body, Body::User(_)));
    sent.for_each(|message| touch(LPS, message.to.key(), false));
    let clamp = |count: u64| count.min(u32::MAX.into()) as u32;
    around.trace.events.push(Traced {
        lp: LpId::new(lp.key),
        tick,
        clp: around.clp,
        work: clamp(work as u64),
        nanos: clamp(nanos),
        place: lp.place,
        touches: (touches.len() - first) as u32,
    });
}
