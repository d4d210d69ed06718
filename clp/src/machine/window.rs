//! One tick on one CLP: its effects, then its notices, then its events.

use super::{Clp, Population, lps::Window, mailbox::is_fate};
use crate::{
    protocol::{LPS, Leg, Parcel, Role},
    trace::Sampling,
};
use lp::{
    Result, Tick,
    id::NEVER,
    letter::{Body, Letter},
};

/// How far the events of the current tick have come.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Stage {
    /// They have not begun, or are over.
    #[default]
    Idle,
    /// Subscriptions wait for what they missed, so it is not yet known who wakes.
    Watching,
    /// Events wait for what they missed.
    Running,
}

/// Whose events an attempt runs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Who {
    All,
    Attached,
    /// All but the attached LPs, in a way that can be undone.
    Resident,
}

impl Clp {
    pub(super) fn apply(&mut self, tick: Tick) -> Result<()> {
        for column in &mut self.columns {
            column.apply(tick, false, &mut self.store, &mut self.post)?;
            column.publish(&mut self.store, &mut self.post);
        }
        let (mut removed, mut fates) = (Vec::new(), self.mailbox.take_fates(tick));
        let multicasts: Vec<Letter> =
            fates.extract_if(.., |letter| matches!(letter.body, Body::Multicast(_))).collect();
        if !multicasts.is_empty() {
            self.post.tree.clone().ids().for_each(|clp| self.post.send(clp, Parcel::Multicasts(multicasts.clone())));
        }
        for Letter { to, from, sent, body, .. } in fates {
            match (body, self.find_lp(to)) {
                (Body::Birth(_), Some(_)) => {
                    return Err(lp::fail(from, sent, "its new LP's random key is taken; another seed will do"));
                }
                (Body::Birth(state), None) => {
                    self.mailbox.unborn.remove(&to);
                    let Population { roster, states, .. } = &mut self.populations[usize::from(state.kind)];
                    states.give_birth(roster, to, tick, &state).map_err(|flaw| lp::fail(from, sent, flaw))?;
                }
                // Only its host can make an attached LP leave.
                (_, Some((kind, _))) if self.populations[kind].is_attached && from != to => {}
                (_, Some((kind, slot))) => {
                    self.populations[kind].roster.remove(slot);
                    self.watches.take(to, &self.store);
                    removed.push(to.key());
                }
                (_, None) => {}
            }
        }
        self.post.tally.deaths += removed.len() as u64;
        self.post.register(LPS, false, removed);
        self.file_letters(false);
        self.send_letters();
        Ok(())
    }

    /// Makes a letter of each message to a region for each LP here that subscribes to it.
    pub(super) fn fan_out(&mut self, multicasts: Vec<Letter>) {
        for letter in multicasts {
            let Body::Multicast(multicast) = &letter.body else { continue };
            for to in self.watches.audience(multicast, &self.store) {
                self.mailbox.queue(Letter { to, body: Body::Message(multicast.message.clone()), ..letter }, false);
            }
        }
    }

    pub(super) fn run(&mut self, tick: Tick, sampling: Sampling, who: Who) -> Result<()> {
        let spaces = 0..self.store.schema.spaces.len() as u16;
        spaces.clone().for_each(|space| self.store.placement_mut(space).coverage.arrive());
        self.attempt(tick, sampling, who)?;
        self.file(tick, false);
        self.dispatch();
        for space in spaces {
            let tiles = self.store.placement_mut(space).coverage.ask();
            self.post.announce(Role::Wants, true, space, tiles);
        }
        Ok(())
    }

    /// Takes the events of `tick` as far as what is at hand allows. Once they are over, doing so again does nothing.
    pub(super) fn attempt(&mut self, tick: Tick, sampling: Sampling, who: Who) -> Result<()> {
        let (is_retry, undoable) = (self.stage != Stage::Idle, who == Who::Resident);
        if !is_retry {
            if self.next_event() > tick && self.watches.is_empty() {
                return Ok(());
            }
            self.columns.iter_mut().for_each(|column| column.forget_absent(&mut self.store));
            self.hand_out_mail(tick, undoable);
            self.stage = Stage::Watching;
        }
        self.watches.stir(&self.store);
        self.store.tables.iter_mut().for_each(|table| table.refresh(is_retry));
        if self.stage == Stage::Watching {
            if !self.hand_out_notices(tick, undoable) {
                return Ok(());
            }
            self.populations.iter_mut().for_each(|population| population.roster.wake(tick, self.store.schema.seed));
            self.stage = Stage::Running;
        }
        let (clp, store, tally, trace) = (self.post.me, &self.store, &mut self.post.tally, &mut self.trace);
        let mut window = Window { tick, clp, store, sampling, undoable, tally, trace, current: &self.current };
        let may_run = |all: &&mut Population| {
            !all.roster.ready.is_empty() && (who == Who::All || all.is_attached == (who == Who::Attached))
        };
        for Population { roster, states, .. } in self.populations.iter_mut().filter(may_run) {
            let outcome = states.run(roster, &mut window);
            self.current.leave();
            outcome?;
        }
        if self.populations.iter().all(|population| population.roster.ready.is_empty()) {
            self.stage = Stage::Idle;
        }
        Ok(())
    }

    /// Takes back the mail and the timers that were handed out for a tick whose events have not run.
    pub(super) fn rewind(&mut self) {
        for Population { roster, .. } in &mut self.populations {
            roster.mail.drain(..).for_each(|(_, letter)| self.mailbox.queue(letter, false));
            roster.abandon_window();
        }
        self.stage = Stage::Idle;
    }

    fn hand_out_mail(&mut self, tick: Tick, undoable: bool) {
        for letter in self.mailbox.take_mail(tick, undoable) {
            let Some((kind, slot)) = self.find_lp(letter.to) else { continue };
            match letter.body {
                Body::Subscribe(subscription) => {
                    self.watches.subscribe(letter.to, *subscription, undoable.then_some(tick), &self.store);
                }
                _ => self.populations[kind].roster.mail.push((slot, letter)),
            }
        }
    }

    fn hand_out_notices(&mut self, tick: Tick, undoable: bool) -> bool {
        self.watches.review(undoable.then_some(tick), &self.store, |lp, space, notice| {
            for Population { roster, .. } in &mut self.populations {
                if let Some(slot) = roster.find(lp) {
                    let letter = Letter { to: lp, from: lp, sent: tick, due: tick, body: Body::Notice(space, notice) };
                    return roster.mail.push((slot, letter));
                }
            }
        })
    }

    /// Queues what the events of `tick` issued for this CLP and holds back the rest. Returns when that is first due.
    pub(super) fn file(&mut self, tick: Tick, undoable: bool) -> Tick {
        let due = tick.saturating_add(self.store.schema.lookahead);
        let holding =
            self.columns.iter_mut().fold(false, |holding, column| column.file(due, &mut self.store) | holding);
        self.file_letters(undoable).min(if holding { due } else { NEVER })
    }

    fn file_letters(&mut self, undoable: bool) -> Tick {
        let (mut letters, mut first_held) = (std::mem::take(self.store.letters.get_mut()), NEVER);
        for letter in letters.drain(..) {
            if !is_fate(&letter) && self.find_lp(letter.to).is_some() {
                self.mailbox.queue(letter, undoable);
            } else {
                first_held = first_held.min(letter.due);
                self.mailbox.held.push(letter);
            }
        }
        *self.store.letters.get_mut() = letters;
        first_held
    }

    /// Sends what was held back, and asks for what was missed.
    pub(super) fn dispatch(&mut self) {
        self.columns.iter_mut().for_each(|column| column.dispatch(&mut self.store, &mut self.post));
        self.send_letters();
    }

    fn send_letters(&mut self) {
        let (mut born, mut outward) = (Vec::new(), Vec::new());
        for letter in std::mem::take(&mut self.mailbox.held) {
            let is_birth = matches!(letter.body, Body::Birth(_));
            born.extend(is_birth.then_some(letter.to.key()));
            if is_birth || self.is_addressee(&letter) {
                self.mailbox.queue(letter, false);
            } else {
                outward.push(letter);
            }
        }
        self.post.register(LPS, true, born);
        self.post.tally.effects_sent += outward.len() as u64;
        self.forward_letters(Leg::Start, outward);
    }

    fn is_addressee(&self, letter: &Letter) -> bool {
        self.find_lp(letter.to).is_some() || self.mailbox.unborn.contains(&letter.to)
    }

    /// Takes letters one leg nearer to their LPs, and drops those for LPs that are gone.
    pub(super) fn forward_letters(&mut self, leg: Leg, letters: Vec<Letter>) {
        let wrap = |leg, letters| Parcel::Letters { leg, letters };
        for letter in self.post.forward((LPS, leg), letters, |letter| letter.to.key(), wrap) {
            if self.is_addressee(&letter) {
                self.mailbox.queue(letter, false);
            }
        }
    }
}
