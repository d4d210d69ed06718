//! The LPs of one type on one CLP, and the loop that runs their events.

use super::{
    lp_table::LpTable,
    rows::{Saving, opened},
    tracing::{Start, Surroundings, record},
};
use crate::{
    stored::{
        self, Row,
        format1::{Measure, measure},
    },
    vocabulary::{LpRecord, Page, Payload, lp_hash},
};
use lp::{
    Lp, LpId, Result, Tick,
    encoding::{Packed, footprint},
    event::{Attempt, Event, NO_PLACE},
    id::NEVER,
    message::{Body, Delivery, Inbox, Message},
    slots::{VACANT, make_room, put, reorder},
};
use std::any::Any;

/// The states of the LPs of any one type, by the slots of their [`LpTable`].
pub(crate) trait AnyStates: Any + Send {
    fn empty(&self) -> Box<dyn AnyStates>;
    fn state_size(&self) -> usize;

    /// Runs the events of the LPs that are ready, and leaves ready those that missed something.
    fn run(&mut self, lps: &mut LpTable, around: &mut Surroundings) -> Result<()>;
    /// Undoes the events from `tick` on, and forgets how to undo the rest.
    fn roll_back(&mut self, lps: &mut LpTable, tick: Tick);
    fn give_birth(&mut self, lps: &mut LpTable, lp: LpId, tick: Tick, state: &Packed) -> Result<(), String>;
    /// Copies of the LPs in `slots`.
    fn pack(&self, lps: &LpTable, slots: &[u32]) -> Payload;
    fn unpack(&mut self, lps: &mut LpTable, payload: Payload) -> Result<()>;
    fn reorder(&mut self, order: &[u32]);

    fn save(&self, kind: u16, lps: &LpTable, saving: &mut Saving) -> Result<()>;
    fn restore(&mut self, lps: &mut LpTable, record: LpRecord, state: stored::Value) -> Result<(), String>;
    fn measure(&self) -> Measure;

    fn digest(&self, lps: &LpTable) -> u64;
    fn page(&self, lps: &LpTable, page: Page) -> Payload;
}

pub(crate) struct States<L> {
    states: Vec<L>,
    /// What LPs were before events that may be undone: the tick, the slot, the timer and the state.
    history: Vec<(Tick, u32, Tick, L)>,
}

impl<L: Lp> States<L> {
    pub fn new() -> Self {
        Self { states: Vec::new(), history: Vec::new() }
    }

    pub fn add(&mut self, lps: &mut LpTable, record: LpRecord, state: L) {
        put(&mut self.states, lps.insert(record), state);
    }

    /// `PLAIN` makes a second instance of the loop, for the windows that neither trace nor keep a history.
    fn run_ready<const PLAIN: bool>(&mut self, lps: &mut LpTable, around: &mut Surroundings) -> Result<()> {
        let (mut ready, mut deliveries) = (std::mem::take(&mut lps.ready), std::mem::take(&mut lps.inbox));
        let (mut unread, mut missed, mut events, mut work) = (&mut deliveries[..], 0, 0, 0);
        let Surroundings { tick, store, messages, sampling, .. } = *around;
        for at in 0..ready.len() {
            let slot = ready[at];
            let (own, notices) = take_deliveries(&mut unread, slot, messages, store.schema.seed);
            let (inbox, row) = (Inbox { messages, deliveries: own }, &lps.rows[slot as usize]);
            if row.timer != tick && own.is_empty() {
                continue;
            }
            let (lp, state) = (LpId::new(row.key), &mut self.states[slot as usize]);
            let traced = !PLAIN && sampling.includes(row.key);
            if !PLAIN && around.undoable {
                around.tally.bytes_kept += footprint(state);
                self.history.push((tick, slot, row.timer, state.clone()));
            }
            let start = traced.then(|| Start::now(store, sampling));
            let hints = &lps.hints[row.hints.0 as usize..][..row.hints.1 as usize];
            around.current.enter(lp, tick);
            let event = Event::new(store, tick, lp, inbox, hints, traced);
            match event.run(state) {
                Attempt::Running => {}
                Attempt::Missed => {
                    ready[missed] = slot;
                    missed += 1;
                    around.tally.work_wasted += (1 + event.named.get() + event.found.get()) as u64;
                    store.touches.borrow_mut().clear();
                    continue;
                }
                Attempt::Failed => {
                    lps.ready = ready;
                    return Err(lp::fail(lp, tick, store.fault.take().unwrap_or_default()));
                }
            }
            let (named, place, timer) = (event.named.get(), event.place.get(), event.timer.get());
            let effort = 1 + named + event.found.get() + notices;
            (events, work) = (events + 1, work + effort as u64);
            let row = &mut lps.rows[slot as usize];
            row.place = place.unwrap_or(row.place);
            match timer {
                Some(timer) => lps.set_timer(slot, timer),
                None if row.timer == tick => row.timer = NEVER,
                None => {}
            }
            lps.fit_hints(slot, named);
            lps.sums.get_mut().touch(slot);
            if let Some(start) = start {
                record(around, start, lps.record(slot), effort, inbox);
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
        around.tally.misses += missed as u64;
        Ok(())
    }
}

/// How many deliveries ahead their messages are loaded.
const AHEAD: usize = 12;

/// Splits the deliveries of `slot` off the front of `unread`, and puts them in order. Also counts the notices among them.
#[inline(always)]
fn take_deliveries<'a>(
    unread: &mut &'a mut [Delivery],
    slot: u32,
    messages: &[Message],
    seed: u64,
) -> (&'a [Delivery], usize) {
    if unread.first().is_none_or(|delivery| delivery.0 > slot) {
        return (&[], 0);
    }
    let message = |delivery: &Delivery| &messages[delivery.1 as usize];
    let first = unread.iter().position(|delivery| delivery.0 >= slot).unwrap_or(unread.len());
    let count = unread[first..].iter().take_while(|delivery| delivery.0 == slot).count();
    for later in unread.get(AHEAD..AHEAD + count).unwrap_or_default() {
        ddm::prefetch(&message(later).body);
        ddm::prefetch(&message(later).due);
    }
    let (own, rest) = std::mem::take(unread)[first..].split_at_mut(count);
    *unread = rest;
    if count > 1 {
        sort_deliveries(own, messages, seed);
    }
    (own, own.iter().rev().take_while(|delivery| matches!(message(delivery).body, Body::Notice(..))).count())
}

#[inline(never)]
fn sort_deliveries(deliveries: &mut [Delivery], messages: &[Message], seed: u64) {
    let order = |delivery: &Delivery| messages[delivery.1 as usize].order(seed);
    match deliveries {
        [first, second] => {
            (*first, *second) = if order(first) > order(second) { (*second, *first) } else { (*first, *second) }
        }
        [_, _, _] | [_, _, _, _] => {
            let mut keyed = [((0, 0, 0, 0), (0, 0)); 4];
            keyed.iter_mut().zip(&*deliveries).for_each(|(keyed, delivery)| *keyed = (order(delivery), *delivery));
            keyed[..deliveries.len()].sort_unstable();
            deliveries.iter_mut().zip(keyed).for_each(|(delivery, keyed)| *delivery = keyed.1);
        }
        _ => deliveries.sort_by_cached_key(order),
    }
}

impl<L: Lp> AnyStates for States<L> {
    fn empty(&self) -> Box<dyn AnyStates> {
        Box::new(Self::new())
    }

    fn state_size(&self) -> usize {
        size_of::<L>()
    }

    fn run(&mut self, lps: &mut LpTable, around: &mut Surroundings) -> Result<()> {
        if around.undoable || around.sampling.is_on() {
            self.run_ready::<false>(lps, around)
        } else {
            self.run_ready::<true>(lps, around)
        }
    }

    fn roll_back(&mut self, lps: &mut LpTable, first_void: Tick) {
        for (_, slot, timer, state) in self.history.drain(..).rev().take_while(|before| before.0 >= first_void) {
            self.states[slot as usize] = state;
            lps.set_timer(slot, timer);
            lps.sums.get_mut().touch(slot);
        }
    }

    fn give_birth(&mut self, lps: &mut LpTable, lp: LpId, tick: Tick, state: &Packed) -> Result<(), String> {
        self.add(lps, LpRecord { key: lp.key(), timer: tick, place: NO_PLACE }, state.open()?);
        Ok(())
    }

    fn pack(&self, lps: &LpTable, slots: &[u32]) -> Payload {
        let copies = slots.iter().map(|&slot| (lps.record(slot), self.states[slot as usize].clone()));
        Payload::new(copies.collect::<Vec<_>>())
    }

    fn unpack(&mut self, lps: &mut LpTable, payload: Payload) -> Result<()> {
        let arrivals: Vec<(LpRecord, L)> = payload.open()?;
        lps.reserve(arrivals.len());
        make_room(&mut self.states, arrivals.len());
        arrivals.into_iter().for_each(|(record, state)| self.add(lps, record, state));
        Ok(())
    }

    fn reorder(&mut self, order: &[u32]) {
        reorder(&mut self.states, order);
    }

    fn save(&self, kind: u16, lps: &LpTable, saving: &mut Saving) -> Result<()> {
        let store = saving.encoder::<L>();
        lps.iter().try_for_each(|(key, slot)| {
            let LpRecord { timer, place, .. } = lps.record(slot);
            saving.write(Row::Lp { kind, key, timer, place, state: store(&self.states[slot as usize])? })
        })
    }

    fn restore(&mut self, lps: &mut LpTable, record: LpRecord, state: stored::Value) -> Result<(), String> {
        opened(state).map(|state| self.add(lps, record, state))
    }

    fn measure(&self) -> Measure {
        measure::<L>
    }

    fn digest(&self, lps: &LpTable) -> u64 {
        lps.sums.borrow_mut().total(lps.rows.len(), &|slot| match lps.rows[slot as usize].key {
            VACANT => 0,
            key => lp_hash(key, &self.states[slot as usize]),
        })
    }

    fn page(&self, lps: &LpTable, page: Page) -> Payload {
        let chosen = page.select(lps.iter()).into_iter();
        Payload::new(chosen.map(|(key, slot)| (key, self.states[slot as usize].clone())).collect::<Vec<_>>())
    }
}
