//! The loop that runs the events of the LPs of one type.

use super::{
    lp_table::{Leftovers, MOST_HINTS},
    stretch::Stretch,
    tracing::{Output, Start, Surroundings, record},
};
use crate::vocabulary::LpRecord;
use lp::{
    Lp, LpId, Tick,
    encoding::footprint,
    event::{Attempt, Event},
    id::NEVER,
    message::{Body, Delivery, Inbox, Message},
    slots::Hint,
};

/// How many deliveries ahead their messages are loaded.
const AHEAD: usize = 12;

/// What an LP was before an event that may be undone: the tick, the slot, the timer and the state.
pub(super) type Earlier<L> = (Tick, u32, Tick, L);

/// Runs the events of the LPs that are ready. `PLAIN` makes a second instance of the loop, for single ticks that neither
/// trace nor keep a history.
#[inline(never)]
pub(super) fn run_stretch<L: Lp, const PLAIN: bool>(
    Stretch { first: first_slot, ready, deliveries: mut unread, states, rows, mut places }: Stretch<L>,
    (around, hints): (&Surroundings, &[Hint]),
    history: &mut Vec<Earlier<L>>,
    left: &mut Leftovers,
    output: &mut Output,
) {
    let Surroundings { tick: first, end, store, messages, sampling, undoable, .. } = *around;
    let (message, mut events, mut work) = (|delivery: &Delivery| &messages[delivery.1 as usize], 0, 0);
    for &slot in ready {
        let at = (slot - first_slot) as usize;
        let (row, state) = (&mut rows[at], &mut states[at]);
        let mut own = take_deliveries(&mut unread, slot, messages, store.schema.seed);
        loop {
            let tick =
                own.first().map_or(row.timer, |next| if PLAIN { first } else { message(next).due.min(row.timer) });
            if tick >= end {
                break;
            }
            let count = if PLAIN { own.len() } else { own.iter().take_while(|next| message(next).due == tick).count() };
            let inbox = Inbox { messages, deliveries: own.split_off(..count).unwrap_or_default() };
            let (lp, traced) = (LpId::new(row.key), !PLAIN && sampling.includes(row.key));
            if !PLAIN && undoable {
                output.tally.bytes_kept += footprint(state);
                history.push((tick, slot, row.timer, state.clone()));
            }
            let start =
                (traced || (!PLAIN && sampling.slow_nanos.is_some())).then(|| Start::now(output.scratch, sampling));
            let hints = &hints[row.hints.0 as usize..][..row.hints.1 as usize];
            output.current.enter(lp, tick);
            let event = Event::new((store, output.scratch), tick, lp, inbox, hints, traced);
            let (attempt, named) = (event.run(state), event.named.get());
            let notices = inbox.deliveries.iter().rev().take_while(|it| matches!(message(it).body, Body::Notice(..)));
            let effort = 1 + named + event.found.get() + notices.count();
            if attempt != Attempt::Running {
                left.missed.push(slot);
                note_spoiled(attempt, (lp, tick), effort, output);
                break;
            }
            (events, work) = (events + 1, work + effort as u64);
            let place = event.place.get();
            if let Some(place) = place.filter(|&place| !places.try_set(at, place)) {
                left.places.push((slot, place));
            }
            match event.timer.get() {
                Some(timer) if timer == NEVER || (!PLAIN && timer < end) => row.timer = timer,
                Some(timer) => {
                    row.timer = timer;
                    left.book(slot, timer);
                }
                None if row.timer == tick => row.timer = NEVER,
                None => {}
            }
            if named > hints.len() && named <= MOST_HINTS {
                left.hints.push((slot, named as u32));
            }
            if let Some(start) = start.filter(|start| traced || start.has_taken_long(sampling)) {
                let lp = LpRecord { key: row.key, timer: row.timer, place: place.unwrap_or_else(|| places.get(at)) };
                record(around, output, start, (lp, tick), effort, inbox);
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

#[inline(never)]
fn note_spoiled(attempt: Attempt, (lp, tick): (LpId, Tick), work: usize, output: &mut Output) {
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
        let (mut at, moving) = (last, deliveries[last]);
        while at > 0 && message(&moving).precedes(message(&deliveries[at - 1]), seed) {
            deliveries[at] = deliveries[at - 1];
            at -= 1;
        }
        deliveries[at] = moving;
    }
}
