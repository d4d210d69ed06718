//! The LPs of one type on one CLP, and the loop that runs their events.

use super::{
    roster::{Passport, Roster},
    rows::{Saving, opened},
};
use crate::{
    activity::CurrentEvent,
    cargo::Cargo,
    protocol::{LPS, Page, Tally},
    stored::{
        self, Row,
        format1::{Measure, measure},
    },
    topology::ClpId,
    trace::{Sampling, Trace, Traced},
};
use lp::{
    Data, Lp, LpId, Result, Tick,
    encoding::{Packed, digest_hash},
    event::{Delivery, Event, NO_PLACE, Standing},
    id::NEVER,
    letter::Body,
    slots::{make_room, put, reorder},
    store::{Store, Touch},
};
use std::any::Any;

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

/// The states of the LPs of any one type, by the slots of their [`Roster`].
pub(crate) trait AnyStates: Any + Send {
    fn empty(&self) -> Box<dyn AnyStates>;
    /// The same LPs for the reference simulator.
    fn plain(&self, roster: &Roster) -> Box<dyn crate::reference::AnyLps>;
    fn state_size(&self) -> usize;

    /// Runs the events of the LPs that are ready, and leaves ready those that missed something.
    fn run(&mut self, roster: &mut Roster, window: &mut Window) -> Result<()>;
    /// Undoes the events from `tick` on, and forgets how to undo the rest.
    fn roll_back(&mut self, roster: &mut Roster, tick: Tick);
    fn give_birth(&mut self, roster: &mut Roster, lp: LpId, tick: Tick, state: &Packed) -> Result<(), String>;
    /// Copies of the LPs in `slots`.
    fn pack(&self, roster: &Roster, slots: &[u32]) -> Cargo;
    fn unpack(&mut self, roster: &mut Roster, cargo: Cargo) -> Result<()>;
    fn reorder(&mut self, order: &[u32]);

    fn save(&self, kind: u16, roster: &Roster, saving: &mut Saving) -> Result<()>;
    fn restore(&mut self, roster: &mut Roster, passport: Passport, state: stored::Value) -> Result<(), String>;
    fn measure(&self) -> Measure;

    fn digest(&self, roster: &Roster) -> u64;
    fn page(&self, roster: &Roster, page: Page) -> Cargo;
}

pub(crate) struct States<L> {
    states: Vec<L>,
    /// What LPs were before events that may be undone: the tick, the slot, the timer and the state.
    history: Vec<(Tick, u32, Tick, L)>,
}

/// An LP's term in the digest.
pub(crate) fn lp_hash<L: Data>(key: u64, state: &L) -> u64 {
    digest_hash(!key, state)
}

impl<L: Lp> States<L> {
    pub fn new() -> Self {
        Self { states: Vec::new(), history: Vec::new() }
    }

    pub fn add(&mut self, roster: &mut Roster, passport: Passport, state: L) {
        put(&mut self.states, roster.insert(passport), state);
    }

    /// `PLAIN` makes a second instance of the loop, for the windows that neither trace nor keep a history.
    fn run_ready<const PLAIN: bool>(&mut self, roster: &mut Roster, window: &mut Window) -> Result<()> {
        let (mut ready, all_mail) = (std::mem::take(&mut roster.ready), std::mem::take(&mut roster.mail));
        let (mut unread, mut missed, mut events, mut work) = (&all_mail[..], 0, 0, 0);
        let (tick, store, sampling) = (window.tick, window.store, window.sampling);
        for at in 0..ready.len() {
            let slot = ready[at];
            let (mail, head) = (take_mail(&mut unread, slot), &roster.heads[slot as usize]);
            if head.timer != tick && mail.is_empty() {
                continue;
            }
            let (lp, state) = (LpId::new(head.key), &mut self.states[slot as usize]);
            let traced = !PLAIN && sampling.includes(head.key);
            if !PLAIN && window.undoable {
                self.history.push((tick, slot, head.timer, state.clone()));
            }
            let start = traced.then(|| Start::now(store, sampling));
            let hints = &roster.hints[head.hints.0 as usize..][..head.hints.1 as usize];
            window.current.enter(lp, tick);
            let event = Event::new(store, tick, lp, mail, hints, traced);
            match event.run(state) {
                Standing::Sound => {}
                Standing::Missed => {
                    ready[missed] = slot;
                    missed += 1;
                    store.touches.borrow_mut().clear();
                    continue;
                }
                Standing::Failed => {
                    roster.ready = ready;
                    return Err(lp::fail(lp, tick, store.fault.take().unwrap_or_default()));
                }
            }
            let (named, place, timer) = (event.named.get(), event.place.get(), event.timer.get());
            let notices = mail.iter().filter(|delivery| matches!(delivery.1.body, Body::Notice(..))).count();
            let effort = 1 + named + event.found.get() + notices;
            (events, work) = (events + 1, work + effort as u64);
            let head = &mut roster.heads[slot as usize];
            head.place = place.unwrap_or(head.place);
            match timer {
                Some(timer) => roster.set_timer(slot, timer),
                None if head.timer == tick => head.timer = NEVER,
                None => {}
            }
            roster.fit_hints(slot, named);
            if let Some(start) = start {
                record(window, start, roster.passport(slot), effort, mail);
            }
        }
        ready.truncate(missed);
        (roster.ready, roster.mail) = (ready, all_mail);
        if missed == 0 {
            roster.mail.clear();
        }
        roster.wear += events as usize;
        *window.tally += Tally { events, work, misses: missed as u64, ..Tally::default() };
        Ok(())
    }
}

/// Splits the mail of `slot` off the front of `unread`.
#[inline]
fn take_mail<'a>(unread: &mut &'a [Delivery], slot: u32) -> &'a [Delivery] {
    if unread.is_empty() {
        return &[];
    }
    let first = unread.iter().position(|delivery| delivery.0 >= slot).unwrap_or(unread.len());
    let count = unread[first..].iter().take_while(|delivery| delivery.0 == slot).count();
    let (mail, rest) = unread[first..].split_at(count);
    *unread = rest;
    mail
}

/// How things stood before a traced event.
#[derive(Clone, Copy)]
struct Start {
    letters: usize,
    nanos: u64,
}

impl Start {
    fn now(store: &Store, sampling: Sampling) -> Self {
        Self { letters: store.letters.borrow().len(), nanos: sampling.clock.map_or(0, |clock| clock()) }
    }
}

/// Adds an event to the trace: what it touched itself, what it was told of, and the LPs that it talked with.
#[inline(never)]
fn record(window: &mut Window, start: Start, lp: Passport, work: usize, mail: &[Delivery]) {
    let nanos = window.sampling.clock.map_or(0, |clock| clock() - start.nanos);
    let (store, touches) = (window.store, &mut window.trace.touches);
    let first = touches.len();
    touches.append(&mut store.touches.borrow_mut());
    let remote = touches[first..].iter().filter(|touch| touch.remote).count();
    window.tally.remote_accesses += remote as u64;
    window.tally.local_accesses += (touches.len() - first - remote) as u64;
    let mut touch = |kind, key, written| touches.push(Touch { key, kind, written, remote: false });
    for (_, letter) in mail {
        match letter.body {
            Body::Notice(space, notice) => {
                touch(store.schema.spaces[usize::from(space)].kind, notice.variable(), false)
            }
            Body::Message(_) => touch(LPS, letter.from.key(), false),
            _ => {}
        }
    }
    let letters = store.letters.borrow();
    let sent = letters[start.letters..].iter().filter(|letter| matches!(letter.body, Body::Message(_)));
    sent.for_each(|letter| touch(LPS, letter.to.key(), false));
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

impl<L: Lp> AnyStates for States<L> {
    fn empty(&self) -> Box<dyn AnyStates> {
        Box::new(Self::new())
    }

    fn plain(&self, roster: &Roster) -> Box<dyn crate::reference::AnyLps> {
        let lps = roster
            .iter()
            .map(|(key, slot)| (LpId::new(key), (roster.passport(slot).timer, self.states[slot as usize].clone())));
        Box::new(crate::reference::Lps(lps.collect()))
    }

    fn state_size(&self) -> usize {
        size_of::<L>()
    }

    fn run(&mut self, roster: &mut Roster, window: &mut Window) -> Result<()> {
        if window.undoable || window.sampling.is_on() {
            self.run_ready::<false>(roster, window)
        } else {
            self.run_ready::<true>(roster, window)
        }
    }

    fn roll_back(&mut self, roster: &mut Roster, first_void: Tick) {
        for (_, slot, timer, state) in self.history.drain(..).rev().take_while(|before| before.0 >= first_void) {
            self.states[slot as usize] = state;
            roster.set_timer(slot, timer);
        }
    }

    fn give_birth(&mut self, roster: &mut Roster, lp: LpId, tick: Tick, state: &Packed) -> Result<(), String> {
        self.add(roster, Passport { key: lp.key(), timer: tick, place: NO_PLACE }, state.open()?);
        Ok(())
    }

    fn pack(&self, roster: &Roster, slots: &[u32]) -> Cargo {
        let lps = slots.iter().map(|&slot| (roster.passport(slot), self.states[slot as usize].clone()));
        Cargo::new(lps.collect::<Vec<_>>())
    }

    fn unpack(&mut self, roster: &mut Roster, cargo: Cargo) -> Result<()> {
        let lps: Vec<(Passport, L)> = cargo.open()?;
        roster.reserve(lps.len());
        make_room(&mut self.states, lps.len());
        lps.into_iter().for_each(|(passport, state)| self.add(roster, passport, state));
        Ok(())
    }

    fn reorder(&mut self, order: &[u32]) {
        reorder(&mut self.states, order);
    }

    fn save(&self, kind: u16, roster: &Roster, saving: &mut Saving) -> Result<()> {
        let store = saving.encoder::<L>();
        roster.iter().try_for_each(|(key, slot)| {
            let Passport { timer, place, .. } = roster.passport(slot);
            saving.write(Row::Lp { kind, key, timer, place, state: store(&self.states[slot as usize])? })
        })
    }

    fn restore(&mut self, roster: &mut Roster, passport: Passport, state: stored::Value) -> Result<(), String> {
        opened(state).map(|state| self.add(roster, passport, state))
    }

    fn measure(&self) -> Measure {
        measure::<L>
    }

    fn digest(&self, roster: &Roster) -> u64 {
        roster.iter().map(|(key, slot)| lp_hash(key, &self.states[slot as usize])).fold(0, u64::wrapping_add)
    }

    fn page(&self, roster: &Roster, page: Page) -> Cargo {
        let chosen = page.select(roster.iter()).into_iter();
        Cargo::new(chosen.map(|(key, slot)| (key, self.states[slot as usize].clone())).collect::<Vec<_>>())
    }
}
