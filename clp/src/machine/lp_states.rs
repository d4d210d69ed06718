//! The LPs of one type on one CLP, and the loop that runs their events.

use super::{
    lp_table::LpTable,
    rows::{Saving, opened},
    tracing::{Start, Window, record},
};
use crate::{
    stored::{
        self, Row,
        format1::{Measure, measure},
    },
    vocabulary::{LpRecord, Page, Payload, Tally, lp_hash},
};
use lp::{
    Lp, LpId, Result, Tick,
    encoding::Packed,
    event::{Attempt, Delivery, Event, NO_PLACE},
    id::NEVER,
    message::Body,
    slots::{make_room, put, reorder},
};
use std::any::Any;

/// The states of the LPs of any one type, by the slots of their [`LpTable`].
pub(crate) trait AnyStates: Any + Send {
    fn empty(&self) -> Box<dyn AnyStates>;
    fn state_size(&self) -> usize;

    /// Runs the events of the LPs that are ready, and leaves ready those that missed something.
    fn run(&mut self, lps: &mut LpTable, window: &mut Window) -> Result<()>;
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
    fn run_ready<const PLAIN: bool>(&mut self, lps: &mut LpTable, window: &mut Window) -> Result<()> {
        let (mut ready, all_messages) = (std::mem::take(&mut lps.ready), std::mem::take(&mut lps.inbox));
        let (mut unread, mut missed, mut events, mut work) = (&all_messages[..], 0, 0, 0);
        let (tick, store, sampling) = (window.tick, window.store, window.sampling);
        for at in 0..ready.len() {
            let slot = ready[at];
            let (inbox, row) = (take_for_events(&mut unread, slot), &lps.rows[slot as usize]);
            if row.timer != tick && inbox.is_empty() {
                continue;
            }
            let (lp, state) = (LpId::new(row.key), &mut self.states[slot as usize]);
            let traced = !PLAIN && sampling.includes(row.key);
            if !PLAIN && window.undoable {
                self.history.push((tick, slot, row.timer, state.clone()));
            }
            let start = traced.then(|| Start::now(store, sampling));
            let hints = &lps.hints[row.hints.0 as usize..][..row.hints.1 as usize];
            window.current.enter(lp, tick);
            let event = Event::new(store, tick, lp, inbox, hints, traced);
            match event.run(state) {
                Attempt::Running => {}
                Attempt::Missed => {
                    ready[missed] = slot;
                    missed += 1;
                    store.touches.borrow_mut().clear();
                    continue;
                }
                Attempt::Failed => {
                    lps.ready = ready;
                    return Err(lp::fail(lp, tick, store.fault.take().unwrap_or_default()));
                }
            }
            let (named, place, timer) = (event.named.get(), event.place.get(), event.timer.get());
            let notices = inbox.iter().filter(|delivery| matches!(delivery.1.body, Body::Notice(..))).count();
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
            if let Some(start) = start {
                record(window, start, lps.record(slot), effort, inbox);
            }
        }
        ready.truncate(missed);
        (lps.ready, lps.inbox) = (ready, all_messages);
        if missed == 0 {
            lps.inbox.clear();
        }
        lps.churn += events as usize;
        *window.tally += Tally { events, work, misses: missed as u64, ..Tally::default() };
        Ok(())
    }
}

/// Splits the messages of `slot` off the front of `unread`.
#[inline]
fn take_for_events<'a>(unread: &mut &'a [Delivery], slot: u32) -> &'a [Delivery] {
    if unread.is_empty() {
        return &[];
    }
    let first = unread.iter().position(|delivery| delivery.0 >= slot).unwrap_or(unread.len());
    let count = unread[first..].iter().take_while(|delivery| delivery.0 == slot).count();
    let (inbox, rest) = unread[first..].split_at(count);
    *unread = rest;
    inbox
}

impl<L: Lp> AnyStates for States<L> {
    fn empty(&self) -> Box<dyn AnyStates> {
        Box::new(Self::new())
    }

    fn state_size(&self) -> usize {
        size_of::<L>()
    }

    fn run(&mut self, lps: &mut LpTable, window: &mut Window) -> Result<()> {
        if window.undoable || window.sampling.is_on() {
            self.run_ready::<false>(lps, window)
        } else {
            self.run_ready::<true>(lps, window)
        }
    }

    fn roll_back(&mut self, lps: &mut LpTable, first_void: Tick) {
        for (_, slot, timer, state) in self.history.drain(..).rev().take_while(|before| before.0 >= first_void) {
            self.states[slot as usize] = state;
            lps.set_timer(slot, timer);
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
        lps.iter().map(|(key, slot)| lp_hash(key, &self.states[slot as usize])).fold(0, u64::wrapping_add)
    }

    fn page(&self, lps: &LpTable, page: Page) -> Payload {
        let chosen = page.select(lps.iter()).into_iter();
        Payload::new(chosen.map(|(key, slot)| (key, self.states[slot as usize].clone())).collect::<Vec<_>>())
    }
}
