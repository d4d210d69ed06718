//! The loop that runs the events of the LPs of one type.

use super::{
    lp_table::LpTable,
    tracing::{Start, Surroundings, record},
};
use lp::{
    Lp, LpId, Tick,
    encoding::footprint,
    event::{Attempt, Event},
    id::NEVER,
    message::{Body, Delivery, Inbox, Message},
};

/// How many deliveries ahead their messages are loaded.
const AHEAD: usize = 12;

/// What an LP was before an event that may be undone: the tick, the slot, the timer and the state.
pub(super) type Earlier<L> = (Tick, u32, Tick, L);

/// Runs the events of the LPs that are ready, and leaves ready those that missed something. `PLAIN` makes a second
/// instance of the loop, for single ticks that neither trace nor keep a history.
pub(super) fn run_ready<L: Lp, const PLAIN: bool>(
    states: &mut [L],
    history: &mut Vec<Earlier<L>>,
    lps: &mut LpTable,
    around: &mut Surroundings,
) {
    let (mut ready, mut deliveries) = (std::mem::take(&mut lps.ready), std::mem::take(&mut lps.inbox));
    let (mut unread, mut missed, mut events, mut work) = (&mut deliveries[..], 0, 0, 0);
    let Surroundings { tick: first, end, store, messages, sampling, .. } = *around;
    let message = |delivery: &Delivery| &messages[delivery.1 as usize];
    if let Some(next) = lps.next_slot() {
        lps.rows.get(next as usize).inspect(|&row| ddm::prefetch(&row.timer));
        states.get(next as usize).inspect(|&state| ddm::prefetch(state));
    }
    for at in 0..ready.len() {
        let slot = ready[at];
        let mut own = take_deliveries(&mut unread, slot, messages, store.schema.seed);
        loop {
            let row = &lps.rows[slot as usize];
            let tick =
                own.first().map_or(row.timer, |next| if PLAIN { first } else { message(next).due.min(row.timer) });
            if tick >= end {
                break;
            }
            let count = if PLAIN { own.len() } else { own.iter().take_while(|next| message(next).due == tick).count() };
            let inbox = Inbox { messages, deliveries: own.split_off(..count).unwrap_or_default() };
            let (lp, state) = (LpId::new(row.key), &mut states[slot as usize]);
            let traced = !PLAIN && sampling.includes(row.key);
            if !PLAIN && around.undoable {
                around.tally.bytes_kept += footprint(state);
                history.push((tick, slot, row.timer, state.clone()));
            }
            let start = traced.then(|| Start::now(store, sampling));
            let hints = &lps.hints[row.hints.0 as usize..][..row.hints.1 as usize];
            around.current.enter(lp, tick);
            let event = Event::new(store, tick, lp, inbox, hints, traced);
            let (attempt, named) = (event.run(state), event.named.get());
            let notices = inbox.deliveries.iter().rev().take_while(|it| matches!(message(it).body, Body::Notice(..)));
            let effort = 1 + named + event.found.get() + notices.count();
            if attempt != Attempt::Running {
                ready[missed] = slot;
                missed += 1;
                note_spoiled(attempt, (lp, tick), effort, around);
                break;
            }
            (events, work) = (events + 1, work + effort as u64);
            let (place, timer, row) = (event.place.get(), event.timer.get(), &mut lps.rows[slot as usize]);
            place.inspect(|&place| lps.places.set(slot, place));
            match timer {
                Some(timer) if !PLAIN && timer < end => row.timer = timer,
                Some(timer) => lps.set_timer(slot, timer),
                None if row.timer == tick => row.timer = NEVER,
                None => {}
            }
            lps.fit_hints(slot, named);
            lps.sums.get_mut().touch(slot);
            if let Some(start) = start {
                record(around, start, (lps.record(slot), tick), effort, inbox);
            }
            if PLAIN {
                break;
            }
        }
    }
    ready.truncate(missed);
    (lps.ready, lps.inbox) = (ready, deliveries);
    if missed == 0 {
        lps.inbox.clear();
    }
    lps.churn += events as usize;
    around.tally.events += events;
    around.tally.work += work;
}

/// Of the events that fail, the earliest counts, and of those the lowest LP's.
#[inline(never)]
fn note_spoiled(attempt: Attempt, (lp, tick): (LpId, Tick), work: usize, around: &mut Surroundings) {
    around.store.touches.borrow_mut().clear();
    if attempt == Attempt::Missed {
        around.tally.misses += 1;
        around.tally.work_wasted += work as u64;
    } else {
        let failure = lp::fail(lp, tick, around.store.fault.take().unwrap_or_default());
        let when = |failure: &lp::Error| failure.event().map(|(lp, tick)| (tick, lp));
        around.failure = around.failure.take().into_iter().chain([failure]).min_by_key(when);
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
