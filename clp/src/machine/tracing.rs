//! Recording what an event touched.

use crate::vocabulary::{ClpId, CurrentEvent, LPS, LpRecord, Sampling, Tally, Trace, Traced};
use lp::{LpId, Tick, event::Delivery, message::Body, store::Store, touch::Touch};

/// What the events of one window run in.
pub(crate) struct Window<'a> {
    pub tick: Tick,
    pub clp: ClpId,
    pub store: &'a Store,
    pub sampling: Sampling,
    pub undoable: bool,
    pub tally: &'a mut Tally,
    pub trace: &'a mut Trace,
    pub current: &'a CurrentEvent,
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
pub(super) fn record(window: &mut Window, start: Start, lp: LpRecord, work: usize, inbox: &[Delivery]) {
    let nanos = window.sampling.clock.map_or(0, |clock| clock() - start.nanos);
    let (store, touches) = (window.store, &mut window.trace.touches);
    let first = touches.len();
    touches.append(&mut store.touches.borrow_mut());
    let remote = touches[first..].iter().filter(|touch| touch.remote).count();
    window.tally.remote_accesses += remote as u64;
    window.tally.local_accesses += (touches.len() - first - remote) as u64;
    let mut touch = |kind, key, written| touches.push(Touch { key, kind, written, remote: false });
    for (_, message) in inbox {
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
    window.trace.events.push(Traced {
        lp: LpId::new(lp.key),
        tick: window.tick,
        clp: window.clp,
        work: clamp(work as u64),
        nanos: clamp(nanos),
        place: lp.place,
        touches: (touches.len() - first) as u32,
    });
}
