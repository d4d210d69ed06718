//! The letters that wait at a CLP for their ticks.

use foldhash::HashSet;
use lp::{
    LpId, Tick,
    id::NEVER,
    letter::{Body, Letter},
};
use std::collections::BTreeMap;

enum Change {
    /// A letter was added at the end of this tick's.
    Queued(Tick),
    /// The tick's letters were taken.
    Taken(Vec<Letter>),
}

#[derive(Default)]
pub(super) struct Mailbox {
    /// What comes before the events of its tick: births and removals, which are part of the state, and messages to
    /// regions, which must find their LPs.
    fates: BTreeMap<Tick, Vec<Letter>>,
    mail: BTreeMap<Tick, Vec<Letter>>,
    /// LPs whose birth waits here.
    pub unborn: HashSet<LpId>,
    /// Letters that have yet to be sent.
    pub held: Vec<Letter>,
    /// Changes to `mail` that may be undone, each with its tick.
    history: Vec<(Tick, Change)>,
}

pub(super) fn is_fate(letter: &Letter) -> bool {
    matches!(letter.body, Body::Birth(_) | Body::Removal | Body::Multicast(_))
}

fn first_tick(queue: &BTreeMap<Tick, Vec<Letter>>) -> Tick {
    queue.first_key_value().map_or(NEVER, |(&tick, _)| tick)
}

impl Mailbox {
    pub fn next_fate(&self) -> Tick {
        first_tick(&self.fates)
    }

    pub fn next_mail(&self) -> Tick {
        first_tick(&self.mail)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Letter> {
        self.fates.values().chain(self.mail.values()).flatten()
    }

    pub fn queue(&mut self, letter: Letter, undoable: bool) {
        self.unborn.extend(matches!(letter.body, Body::Birth(_)).then_some(letter.to));
        self.history.extend(undoable.then_some((letter.sent, Change::Queued(letter.due))));
        let queue = if is_fate(&letter) { &mut self.fates } else { &mut self.mail };
        queue.entry(letter.due).or_default().push(letter);
    }

    /// The births due at `tick`, and then the removals.
    pub fn take_fates(&mut self, tick: Tick) -> Vec<Letter> {
        let mut fates = self.fates.remove(&tick).unwrap_or_default();
        fates.sort_by_key(|letter| matches!(letter.body, Body::Removal));
        fates
    }

    pub fn take_mail(&mut self, tick: Tick, undoable: bool) -> Vec<Letter> {
        let Some(mail) = self.mail.remove(&tick) else { return Vec::new() };
        self.history.extend(undoable.then(|| (tick, Change::Taken(mail.clone()))));
        mail
    }

    /// Removes the letters that pass `leaves`, and returns them in their order.
    pub fn extract(&mut self, leaves: impl Fn(&Letter) -> bool) -> Vec<Letter> {
        let mut taken = Vec::new();
        for queue in [&mut self.fates, &mut self.mail] {
            queue.retain(|_, letters| {
                taken.extend(letters.extract_if(.., |letter| leaves(letter)));
                !letters.is_empty()
            });
        }
        taken
    }

    /// Undoes what was taken and sent from `first_void` on, and forgets how to undo the rest.
    pub fn roll_back(&mut self, first_void: Tick) {
        self.held.retain(|letter| letter.sent < first_void);
        for (tick, change) in self.history.drain(..).rev().take_while(|change| change.0 >= first_void) {
            match change {
                Change::Taken(mail) => drop(self.mail.insert(tick, mail)),
                Change::Queued(due) => {
                    if self.mail.get_mut(&due).is_some_and(|mail| mail.pop().is_some() && mail.is_empty()) {
                        self.mail.remove(&due);
                    }
                }
            }
        }
    }
}
