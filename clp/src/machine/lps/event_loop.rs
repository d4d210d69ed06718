//! The loops that run the events of the LPs of one type: one by one, or in batches.

use super::{
    slot_range::SlotRange,
    table::{DeferredChanges, LpRow, MOST_HINTS},
    tracing::{EventContext, EventOutput, Spent, TraceStart, record},
};
use crate::vocabulary::LpRecord;
use lp::{
    Lp, LpId, Tick,
    api::{
        behaviour::{batch_event, leave_batch, run_batch},
        event::{Attempt, Event, Place},
    },
    encoding::footprint,
    id::NEVER,
    message::{Body, Delivery, Inbox, Message},
    slots::{Hint, push_made},
    space::PointsMut,
};

/// How many deliveries ahead their messages are loaded.
const AHEAD: usize = 12;

/// What an LP was before an event that may be undone: the tick, the slot, the timer and the state.
pub(crate) type LpBeforeEvent<L> = (Tick, u32, Tick, L);

/// Runs the events of the LPs that are ready. `PLAIN` makes a second instance of the loop, for single ticks that neither
/// trace nor keep a history.
#[inline(never)]
pub(crate) fn run_range<L: Lp, const PLAIN: bool>(
    SlotRange { first: first_slot, ready, deliveries: mut unread, states, rows, mut places }: SlotRange<L>,
    (context, hints): (&EventContext, &[Hint]),
    history: &mut Vec<LpBeforeEvent<L>>,
    left: &mut DeferredChanges,
    output: &mut EventOutput,
) {
    let EventContext { tick: first, end, store, messages, sampling, undoable, .. } = *context;
    let message = |delivery: &Delivery| &messages[delivery.1 as usize];
    let mut events = 0;
    let mut work = 0;
    for &slot in ready {
        let at = (slot - first_slot) as usize;
        let row = &mut rows[at];
        let state = &mut states[at];
        let mut own = take_deliveries(&mut unread, slot, messages, store.schema.seed);
        loop {
            let tick =
                own.first().map_or(row.timer, |next| if PLAIN { first } else { message(next).due.min(row.timer) });
            if tick >= end {
                break;
            }
            let count = if PLAIN { own.len() } else { own.iter().take_while(|next| message(next).due == tick).count() };
            let inbox = Inbox { messages, deliveries: own.split_off(..count).unwrap_or_default() };
            let lp = LpId::new(row.key);
            let traced = !PLAIN && sampling.includes(row.key);
            if !PLAIN && undoable {
                output.tally.bytes_kept += footprint(state);
                history.push((tick, slot, row.timer, state.clone()));
            }
            let start = (traced || (!PLAIN && sampling.slow_nanos.is_some()))
                .then(|| TraceStart::now(output.scratch, sampling));
            let hints = &hints[row.hints.0 as usize..][..row.hints.1 as usize];
            output.current.enter(lp, tick);
            let event = Event::new((store, output.scratch), tick, lp, inbox, hints, traced);
            event.run(state);
            let result = AttemptResult::of(&event, (lp, tick), inbox, hints.len());
            if result.attempt != Attempt::Running {
                result.note_abandoned(slot, left, output);
                break;
            }
            events += 1;
            work += result.effort as u64;
            result.note((slot, at, row), &mut places, left, (!PLAIN).then_some(end));
            let spent = start.map(|start| start.until_now(output.scratch, sampling));
            if let Some(spent) = spent.filter(|spent| traced || spent.is_long(sampling)) {
                result.record(context, output, spent, (row.timer, places.get(at)), inbox);
            }
            if PLAIN {
                break;
            }
        }
    }
    output.current.leave();
    output.tally.events += events;
    output.tally.work += work;
}

/// The same for LPs that run in batches, which all have their events at one tick.
#[inline(never)]
pub(crate) fn run_batches<L: Lp>(
    SlotRange { first: first_slot, ready, deliveries: mut unread, states, rows, mut places }: SlotRange<L>,
    (context, hints): (&EventContext, &[Hint]),
    history: &mut Vec<LpBeforeEvent<L>>,
    left: &mut DeferredChanges,
    output: &mut EventOutput,
) {
    let EventContext { tick, store, messages, sampling, undoable, .. } = *context;
    let scratch = output.scratch;
    let mut states = states.iter_mut();
    let mut next_slot = first_slot;
    let length = ready.len().div_ceil(ready.len().div_ceil(L::BATCH.max(1)).max(1)).max(1);
    let mut events = Vec::with_capacity(length);
    let mut places_in_batch = Vec::with_capacity(length);
    for slots in ready.chunks(length) {
        for &slot in slots {
            let row = &rows[(slot - first_slot) as usize];
            let passed = slot - std::mem::replace(&mut next_slot, slot + 1);
            let inbox = Inbox { messages, deliveries: take_deliveries(&mut unread, slot, messages, store.schema.seed) };
            let is_due = row.timer <= tick || !inbox.deliveries.is_empty();
            let Some(state) = states.nth(passed as usize).filter(|_| is_due) else { continue };
            if undoable {
                output.tally.bytes_kept += footprint(state);
                history.push((tick, slot, row.timer, state.clone()));
            }
            let lp = LpId::new(row.key);
            let hints = &hints[row.hints.0 as usize..][..row.hints.1 as usize];
            if events.is_empty() {
                output.current.enter(lp, tick);
            }
            let traced = sampling.is_on() && sampling.includes(row.key);
            push_made(&mut events, || batch_event(Event::new((store, scratch), tick, lp, inbox, hints, traced), state));
            places_in_batch.push((slot, inbox.deliveries, traced));
        }
        let start = TraceStart::now(scratch, sampling);
        run_batch(&mut events);
        output.tally.event_batches += 1;
        let nanos = start.until_now(scratch, sampling).nanos / events.len().max(1) as u32;
        for (event, (slot, deliveries, traced)) in events.iter_mut().zip(places_in_batch.drain(..)) {
            let (event, sent) = leave_batch(event);
            let inbox = Inbox { messages, deliveries };
            let at = (slot - first_slot) as usize;
            let spent = Spent { nanos, sent };
            let result = AttemptResult::of(event, (LpId::new(rows[at].key), tick), inbox, rows[at].hints.1 as usize);
            if result.attempt != Attempt::Running {
                result.note_abandoned(slot, left, output);
                continue;
            }
            output.tally.events += 1;
            output.tally.work += result.effort as u64;
            result.note((slot, at, &mut rows[at]), &mut places, left, None);
            if traced || spent.is_long(sampling) {
                result.record(context, output, spent, (rows[at].timer, places.get(at)), inbox);
            }
        }
        events.clear();
    }
    output.current.leave();
}

/// What an attempt at an event has come to.
#[derive(Clone, Copy)]
struct AttemptResult {
    lp: LpId,
    tick: Tick,
    attempt: Attempt,
    effort: usize,
    place: Option<Place>,
    timer: Option<Tick>,
    /// The hints that it would need, if that is more than it has.
    wanted_hints: Option<u32>,
}

impl AttemptResult {
    #[inline(always)]
    fn of(event: &Event, (lp, tick): (LpId, Tick), inbox: Inbox, hints: usize) -> Self {
        let is_notice = |delivery: &&Delivery| matches!(inbox.messages[delivery.1 as usize].body, Body::Notice(..));
        let named = event.named.get();
        let notices = inbox.deliveries.iter().rev().take_while(is_notice).count();
        Self {
            lp,
            tick,
            attempt: event.attempt.get(),
            effort: 1 + named + event.found.get() + notices,
            place: event.place.get(),
            timer: event.timer.get(),
            wanted_hints: (named > hints && named <= MOST_HINTS).then_some(named as u32),
        }
    }

    /// Keeps the LP's place and timer. One that goes off before the `end` of a range of ticks need not be scheduled.
    #[inline(always)]
    fn note(
        self,
        (slot, at, row): (u32, usize, &mut LpRow),
        places: &mut PointsMut<f32>,
        left: &mut DeferredChanges,
        end: Option<Tick>,
    ) {
        if let Some(place) = self.place.filter(|&place| !places.try_set(at, place)) {
            left.places.push((slot, place));
        }
        match self.timer {
            Some(timer) if timer == NEVER || end.is_some_and(|end| timer < end) => row.timer = timer,
            Some(timer) => {
                row.timer = timer;
                left.schedule(slot, timer);
            }
            None if row.timer == self.tick => row.timer = NEVER,
            None => {}
        }
        if let Some(wanted) = self.wanted_hints {
            left.hints.push((slot, wanted));
        }
    }

    #[inline(always)]
    fn record(self, context: &EventContext, output: &mut EventOutput, spent: Spent, lp: (Tick, Place), inbox: Inbox) {
        let lp = LpRecord { key: self.lp.key(), timer: lp.0, place: self.place.unwrap_or(lp.1) };
        record(context, output, spent, (lp, self.tick), self.effort, inbox);
    }

    #[inline(always)]
    fn note_abandoned(self, slot: u32, left: &mut DeferredChanges, output: &mut EventOutput) {
        left.missed.push(slot);
        note_abandoned(self.attempt, (self.lp, self.tick), self.effort, output);
    }
}

#[inline(never)]
fn note_abandoned(attempt: Attempt, (lp, tick): (LpId, Tick), work: usize, output: &mut EventOutput) {
    output.scratch.touches.borrow_mut().clear();
    if attempt == Attempt::Missed {
        output.tally.misses += 1;
        output.tally.work_wasted += work as u64;
    } else {
        output.fail(lp::fail(lp, tick, output.scratch.fault.take().unwrap_or_default()));
    }
}

/// Splits the deliveries of `slot` off the front of `unread`, and puts them in order.
#[inline(always)]
fn take_deliveries<'a>(unread: &mut &'a mut [Delivery], slot: u32, messages: &[Message], seed: u64) -> &'a [Delivery] {
    if unread.first().is_none_or(|delivery| delivery.0 > slot) {
        return &[];
    }
    let first = unread.iter().position(|delivery| delivery.0 >= slot).unwrap_or(unread.len());
    let count = unread[first..].iter().take_while(|delivery| delivery.0 == slot).count();
    for later in unread.get(AHEAD..AHEAD + count).unwrap_or_default() {
        ddm::prefetch(&messages[later.1 as usize].body);
        ddm::prefetch(&messages[later.1 as usize].due);
    }
    let (own, rest) = std::mem::take(unread)[first..].split_at_mut(count);
    *unread = rest;
    if count > 1 {
        sort_deliveries(own, messages, seed);
    }
    own
}

#[inline(never)]
fn sort_deliveries(deliveries: &mut [Delivery], messages: &[Message], seed: u64) {
    let message = |delivery: &Delivery| &messages[delivery.1 as usize];
    if deliveries.len() > 6 {
        return deliveries.sort_by_cached_key(|delivery| (message(delivery).due, message(delivery).order(seed)));
    }
    for last in 1..deliveries.len() {
        let mut at = last;
        let moving = deliveries[last];
        while at > 0 && message(&moving).precedes(message(&deliveries[at - 1]), seed) {
            deliveries[at] = deliveries[at - 1];
            at -= 1;
        }
        deliveries[at] = moving;
    }
}
