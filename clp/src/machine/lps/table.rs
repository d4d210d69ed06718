//! The LPs of one type on one CLP, apart from their states: who they are, and who is to wake when.

use crate::{
    machine::collections::{calendar::Calendar, digest_sums::DigestSums, locality::locality, slot_order::SlotSorter},
    vocabulary::LpRecord,
};
use lp::{
    LpId, Tick,
    api::event::Place,
    id::NEVER,
    message::Delivery,
    slots::{Hint, Slots, VACANT, make_room, put, reorder},
    space::{Points, Shape},
};
use std::cell::RefCell;

#[derive(Clone, Copy)]
pub(crate) struct LpRow {
    pub key: u64,
    pub timer: Tick,
    /// Its range of [`LpTable::hints`].
    pub hints: (u32, u32),
}

/// An LP that names more variables than this in one event searches for the rest.
pub(crate) const MOST_HINTS: usize = 1 << 20;

/// Memory is put in order again once each LP has had about this many events.
const CHURN: usize = 24;

/// What events leave to be done to the table as a whole.
#[derive(Default)]
pub(crate) struct DeferredChanges {
    /// The slots whose timers were set to the same tick as the first was.
    usual_timers: (Tick, Vec<u32>),
    other_timers: Vec<u32>,
    /// The slots that need more hints, and how many.
    pub hints: Vec<(u32, u32)>,
    /// The places that there was no room for.
    pub places: Vec<(u32, Place)>,
    /// The slots whose events are yet to be run.
    pub missed: Vec<u32>,
}

impl DeferredChanges {
    #[inline]
    pub fn schedule(&mut self, slot: u32, tick: Tick) {
        if tick == self.usual_timers.0 || self.usual_timers.1.is_empty() {
            self.usual_timers.0 = tick;
            self.usual_timers.1.push(slot);
        } else {
            self.other_timers.push(slot);
        }
    }

    pub fn absorb(&mut self, other: &mut Self) {
        if self.usual_timers.1.is_empty() {
            self.usual_timers.0 = other.usual_timers.0;
        }
        let is_usual = self.usual_timers.0 == other.usual_timers.0;
        if is_usual { &mut self.usual_timers.1 } else { &mut self.other_timers }.append(&mut other.usual_timers.1);
        self.other_timers.append(&mut other.other_timers);
        self.hints.append(&mut other.hints);
        self.places.append(&mut other.places);
        self.missed.append(&mut other.missed);
    }
}

#[derive(Default)]
pub(crate) struct LpTable {
    pub(crate) rows: Vec<LpRow>,
    pub(crate) places: Points<f32>,
    slots: Slots,
    pub(crate) hints: Vec<Hint>,
    /// Slots by the ticks that their timers were set to. One whose timer has changed since is skipped.
    calendar: Calendar<(Tick, u32)>,
    going_off: Vec<(Tick, u32)>,
    /// The calendar's entry for the tick that was last booked, which is nearly always the next one.
    scheduled: (Tick, Vec<u32>),
    /// The LPs that are yet to have their event at this tick, in order of slot.
    pub(crate) ready: Vec<u32>,
    /// Those that wait until the ready ones have had theirs.
    postponed: Vec<u32>,
    /// The messages of both, in order of slot.
    pub(crate) inbox: Vec<Delivery>,
    /// Events since memory was last put in order.
    pub(crate) churn: usize,
    pub(crate) sums: RefCell<DigestSums>,
    sorter: SlotSorter,
}

impl LpTable {
    #[inline]
    pub fn find(&self, lp: LpId) -> Option<u32> {
        self.slots.find(lp.key(), |slot| self.rows[slot as usize].key)
    }

    #[inline]
    pub fn find_near(&self, lp: LpId, guess: u32) -> Option<u32> {
        if self.rows.get(guess as usize).is_some_and(|row| row.key == lp.key()) { Some(guess) } else { self.find(lp) }
    }

    pub fn count(&self) -> usize {
        self.slots.used()
    }

    /// The slots in use, with their keys.
    pub fn iter(&self) -> impl Iterator<Item = (u64, u32)> {
        self.rows.iter().map(|row| row.key).zip(0..).filter(|&(key, _)| key != VACANT)
    }

    pub fn record(&self, slot: u32) -> LpRecord {
        let LpRow { key, timer, .. } = self.rows[slot as usize];
        LpRecord { key, timer, place: self.places.get(slot) }
    }

    pub fn reserve(&mut self, count: usize) {
        make_room(&mut self.rows, count);
    }

    pub fn insert(&mut self, LpRecord { key, timer, place }: LpRecord) -> u32 {
        let slot = self.slots.take(key, |slot| self.rows[slot as usize].key);
        put(&mut self.rows, slot, LpRow { key, timer: NEVER, hints: (0, 0) });
        self.places.set(slot, place);
        self.set_timer(slot, timer);
        self.sums.get_mut().touch(slot);
        slot
    }

    pub fn remove(&mut self, slot: u32) {
        let row = &mut self.rows[slot as usize];
        self.slots.release(row.key, slot);
        row.key = VACANT;
        row.timer = NEVER;
        self.sums.get_mut().touch(slot);
    }

    #[inline]
    pub fn set_timer(&mut self, slot: u32, tick: Tick) {
        self.rows[slot as usize].timer = tick;
        if tick == self.scheduled.0 {
            self.scheduled.1.push(slot);
        } else if tick != NEVER {
            self.schedule(slot, tick);
        }
    }

    fn schedule(&mut self, slot: u32, tick: Tick) {
        if self.scheduled.1.is_empty() {
            self.scheduled.0 = tick;
        } else if tick < self.scheduled.0 {
            let later = std::mem::replace(&mut self.scheduled.0, tick);
            self.scheduled.1.drain(..).for_each(|slot| self.calendar.push((later, slot)));
        } else {
            return self.calendar.push((tick, slot));
        }
        self.scheduled.1.push(slot);
    }

    /// The first tick for which a timer was set.
    #[inline]
    pub fn next_due(&self) -> Tick {
        let scheduled = if self.scheduled.1.is_empty() { NEVER } else { self.scheduled.0 };
        self.calendar.first().min(scheduled)
    }

    /// The slot of one of the next LPs to wake, where they wake one by one.
    #[inline]
    pub fn next_slot(&self) -> Option<u32> {
        self.calendar.peek().map(|&(_, slot)| slot)
    }

    /// Lists the LPs whose timers go off before `end` or that have messages, and sorts the messages by LP.
    #[inline]
    pub fn wake(&mut self, end: Tick) {
        if self.scheduled.0 < end {
            std::mem::swap(&mut self.ready, &mut self.scheduled.1);
        }
        if self.calendar.first() < end {
            self.calendar.take_before(end, &mut self.going_off);
            self.ready.extend(self.going_off.drain(..).map(|(_, slot)| slot));
        }
        if self.ready.len() < self.count() || !self.ready.is_sorted_by(|a, b| a < b) || self.slots.free() > 0 {
            self.ready.extend(self.inbox.iter().map(|delivery| delivery.0));
            self.sorter.sort_set(&mut self.ready, self.rows.len());
        }
        self.sorter.sort_pairs(&mut self.inbox, self.rows.len());
    }

    /// Leaves ready only the LPs among `first`, until [`Self::end_postponing`].
    pub fn postpone_all_but(&mut self, mut first: Vec<u32>) {
        self.sorter.sort_set(&mut first, self.rows.len());
        let mut first = first.into_iter().peekable();
        let is_first = |slot: &mut u32| {
            while first.next_if(|other| other < slot).is_some() {}
            first.peek() == Some(slot)
        };
        self.postponed = std::mem::take(&mut self.ready);
        self.ready = self.postponed.extract_if(.., is_first).collect();
    }

    #[inline]
    pub fn end_postponing(&mut self) {
        if !self.postponed.is_empty() {
            let missed = std::mem::replace(&mut self.ready, std::mem::take(&mut self.postponed));
            self.ready.extend(missed);
            self.sorter.sort_set(&mut self.ready, self.rows.len());
        }
    }

    /// Puts back on the calendar the LPs that were woken and have not had their events.
    pub fn abandon_tick(&mut self) {
        self.inbox.clear();
        while let Some(slot) = self.ready.pop() {
            self.set_timer(slot, self.rows[slot as usize].timer);
        }
    }

    /// Once the ready LPs have had their events: does what those have left, and leaves ready the LPs that missed something.
    #[inline]
    pub(crate) fn finish_events(&mut self, left: &mut DeferredChanges, is_one_tick: bool) {
        self.sums.get_mut().touch_all(&self.ready);
        let (tick, slots) = &mut left.usual_timers;
        // Helpers hand their lists in out of order. If all wake together again, the one that is in order will do.
        if is_one_tick && slots.len() == self.ready.len() {
            std::mem::swap(&mut self.ready, slots);
        }
        self.ready.clear();
        if self.scheduled.1.is_empty() && !slots.is_empty() {
            // Three lists would go round, of which the longest two are enough.
            self.scheduled.0 = *tick;
            std::mem::swap(&mut self.scheduled.1, slots);
            std::mem::swap(&mut self.ready, slots);
        } else if self.scheduled.0 == *tick {
            self.scheduled.1.append(slots);
        }
        for slot in slots.drain(..).chain(left.other_timers.drain(..)) {
            self.set_timer(slot, self.rows[slot as usize].timer);
        }
        if !(left.hints.is_empty() && left.places.is_empty()) {
            left.hints.sort_unstable();
            left.hints.drain(..).for_each(|(slot, named)| self.fit_hints(slot, named as usize));
            left.places.drain(..).for_each(|(slot, place)| self.places.set(slot, place));
            // The first tick fills these two for every LP, and later ones hardly ever.
            left.hints.shrink_to(1024);
            left.places.shrink_to(1024);
        }
        if left.missed.is_empty() && self.postponed.is_empty() {
            self.inbox.clear();
        } else {
            self.ready = std::mem::take(&mut left.missed);
            self.sorter.sort_set(&mut self.ready, self.rows.len());
        }
    }

    /// Gives the LP in `slot` room for a hint for each of the `named` variables, if it has less.
    fn fit_hints(&mut self, slot: u32, named: usize) {
        let hints = &mut self.rows[slot as usize].hints;
        if named > hints.1 as usize && self.hints.len() < u32::MAX as usize - 2 * MOST_HINTS {
            // Growing by half bounds what a varying LP leaves behind.
            let room = named.max(hints.1 as usize * 3 / 2);
            *hints = (self.hints.len() as u32, room as u32);
            self.hints.resize(self.hints.len() + room, Hint::default());
        }
    }

    /// Closes the gaps if they are many. Returns the order that the LPs' states must take.
    pub fn close_gaps(&mut self) -> Option<Vec<u32>> {
        (self.slots.free() > self.rows.len() / 4).then(|| self.reorder(self.iter().map(|(_, slot)| slot).collect()))
    }

    /// So many LPs have come that have no place yet, and so lie in no order.
    pub fn expect_disorder(&mut self, count: usize) {
        self.churn += 2 * CHURN * count;
    }

    /// Closes the gaps and sorts the LPs by where they looked, if that is worth it or if `now`. Returns the order that
    /// their states must take.
    pub fn compact(&mut self, now: bool, space: Option<&Shape>) -> Option<Vec<u32>> {
        let is_churned = now || self.churn > CHURN * self.count();
        if !is_churned || (space.is_none() && !self.is_littered()) {
            return self.close_gaps();
        }
        self.churn = 0;
        let mut order = self.iter().map(|(_, slot)| slot).collect();
        if let Some(shape) = space {
            order = locality(shape, order, |slot| self.places.get(slot).map(f64::from));
        }
        Some(self.reorder(order))
    }

    fn reorder(&mut self, order: Vec<u32>) -> Vec<u32> {
        self.places.reorder(&order, self.rows.len());
        reorder(&mut self.rows, &order);
        self.sums.get_mut().forget();
        self.slots.rebuild(order.len(), |slot| self.rows[slot as usize].key);
        let old_hints = std::mem::take(&mut self.hints);
        (self.calendar, self.scheduled, self.ready) = Default::default();
        for slot in 0..order.len() {
            let LpRow { timer, hints: (first, count), .. } = self.rows[slot];
            self.rows[slot].hints.0 = self.hints.len() as u32;
            self.hints.extend_from_slice(&old_hints[first as usize..][..count as usize]);
            self.set_timer(slot as u32, timer);
        }
        order
    }

    /// Whether most hints or bookings are ones that nobody uses.
    fn is_littered(&mut self) -> bool {
        self.churn = 0;
        let hints: usize = self.iter().map(|(_, slot)| self.rows[slot as usize].hints.1 as usize).sum();
        self.hints.len() > 2 * hints + 1024 || self.calendar.len() > 2 * self.count() + 1024
    }
}
