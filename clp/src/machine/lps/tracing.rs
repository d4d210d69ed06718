//! Recording what an event touched.

use crate::{
    machine::subscribers::Subscribers,
    vocabulary::{ClpId, CurrentEvent, LPS, LpRecord, Sampling, Tally, Trace, Traced},
};
use lp::{
    Error, LpId, Tick,
    message::{Body, Inbox, Message},
    storage::{scratch::Scratch, store::Store},
    touch::{Access, Touch},
};
use smallvec::SmallVec;
use std::ops::Range;

/// What the events of one tick, or of a range of ticks, run in.
#[derive(Clone, Copy)]
pub(crate) struct EventContext<'a> {
    pub tick: Tick,
    pub end: Tick,
    pub clp: ClpId,
    pub store: &'a Store,
    pub subscribers: &'a Subscribers,
    /// What their deliveries point to.
    pub messages: &'a [Message],
    pub sampling: Sampling,
    pub undoable: bool,
}

/// Where one thread puts what its events leave.
pub(crate) struct EventOutput<'a> {
    pub scratch: &'a Scratch,
    pub tally: &'a mut Tally,
    pub trace: &'a mut Trace,
    pub current: &'a CurrentEvent,
    /// The failure of the earliest event that has failed, and of those the lowest LP's.
    pub failure: &'a mut Option<Error>,
}

impl EventOutput<'_> {
    pub(crate) fn fail(&mut self, failure: Error) {
        let when = |failure: &Error| failure.event().map(|(lp, tick)| (tick, lp));
        *self.failure = self.failure.take().into_iter().chain([failure]).min_by_key(when);
    }
}

/// How things stood before a traced event, or a batch.
#[derive(Clone, Copy)]
pub(crate) struct TraceStart {
    messages: usize,
    nanos: u64,
}

/// What an event has cost, and where its messages are in the scratch.
#[derive(Clone)]
pub(crate) struct Spent {
    pub nanos: u32,
    pub sent: Range<usize>,
}

impl TraceStart {
    pub(crate) fn now(scratch: &Scratch, sampling: Sampling) -> Self {
        Self { messages: scratch.messages.borrow().len(), nanos: sampling.clock.map_or(0, |clock| clock()) }
    }

    pub(crate) fn until_now(self, scratch: &Scratch, sampling: Sampling) -> Spent {
        let nanos = sampling.clock.map_or(0, |clock| clock() - self.nanos).try_into().unwrap_or(u32::MAX);
        Spent { nanos, sent: self.messages..scratch.messages.borrow().len() }
    }
}

impl Spent {
    pub(crate) fn is_long(&self, sampling: Sampling) -> bool {
        sampling.slow_nanos.is_some_and(|slow| self.nanos > slow)
    }
}

/// Adds an event to the trace: what it touched itself, what it was told of, and the LPs that it talked with.
#[inline(never)]
pub(crate) fn record(
    context: &EventContext,
    output: &mut EventOutput,
    Spent { nanos, sent }: Spent,
    (lp, tick): (LpRecord, Tick),
    work: usize,
    inbox: Inbox,
) {
    let first = output.trace.touches.len();
    let is_extra = !context.sampling.includes(lp.key);
    if !is_extra {
        let mut touches = output.scratch.touches.borrow_mut();
        for touch in touches.iter().filter(|touch| touch.is_of_variable()) {
            *if touch.remote { &mut output.tally.remote_accesses } else { &mut output.tally.local_accesses } += 1;
        }
        add_talk(context, inbox, &output.scratch.messages.borrow()[sent], &mut touches);
        let Sampling { has_tiles, is_brief, .. } = context.sampling;
        if has_tiles {
            add_subscriptions(context, LpId::new(lp.key), &mut touches);
            note_what_tiles_bring(context.store, &mut touches);
        }
        let is_kept =
            |touch: &Touch| (has_tiles || touch.space().is_none()) && !(is_brief && touch.access == Access::Found);
        output.trace.touches.extend(touches.drain(..).filter(is_kept));
    }
    output.trace.events.push(Traced {
        lp: LpId::new(lp.key),
        tick,
        clp: context.clp,
        work: work.try_into().unwrap_or(u32::MAX),
        nanos,
        is_extra,
        place: lp.place,
        touches: (output.trace.touches.len() - first) as u32,
    });
}

fn add_talk(context: &EventContext, inbox: Inbox, sent: &[Message], touches: &mut Vec<Touch>) {
    let mut touch = |kind, key, access| touches.push(Touch { key, kind, access, remote: false, bytes: 0 });
    for message in inbox.iter() {
        match message.body {
            Body::Notice(space, notice) => touch(context.store.space(space).kind, notice.variable(), Access::Found),
            Body::User(_) => touch(LPS, message.from.key(), Access::Found),
            _ => {}
        }
    }
    let sent = sent.iter().filter(|message| matches!(message.body, Body::User(_)));
    sent.for_each(|message| touch(LPS, message.to.key(), Access::Written));
}

fn add_subscriptions(context: &EventContext, lp: LpId, touches: &mut Vec<Touch>) {
    for subscription in context.subscribers.of(lp) {
        let info = context.store.space(subscription.space);
        let placement = context.store.placement(subscription.space);
        subscription.probes(info).for_each(|(probe, _)| placement.trace_tiles(&probe, touches));
    }
}

/// An LP that wants tiles mostly names the variables that it has found there, and those cost no second proxy.
fn note_what_tiles_bring(store: &Store, touches: &mut [Touch]) {
    let wanted = touches.iter().filter(|touch| touch.access == Access::Wanted);
    let mut kinds: SmallVec<[u16; 16]> = wanted.filter_map(|touch| Some(store.space(touch.space()?).kind)).collect();
    kinds.dedup();
    for touch in touches.iter_mut().filter(|touch| touch.access == Access::Wanted && kinds.contains(&touch.kind)) {
        touch.access = Access::Found;
    }
}
