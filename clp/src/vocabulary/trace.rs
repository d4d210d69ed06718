//! What traced events touched: the raw material of spheres of influence.

use super::topology::ClpId;
use lp::{LpId, Tick, api::event::Place, random::mix, touch::Touch};
use serde::{Deserialize, Serialize};

/// Which LPs to trace in a window.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sampling {
    salt: u64,
    /// In 2³²nds.
    share: u64,
    /// About the most events that are yet to be traced, if there is a bound.
    room: Option<f64>,
    /// Reads nanoseconds, if the events are to be timed too. A CLP has no clock of its own.
    pub clock: Option<fn() -> u64>,
    /// With a clock, the events of all other LPs that take longer than this are listed too.
    pub slow_nanos: Option<u32>,
    /// Whether the tiles that events want and write in are listed.
    pub has_tiles: bool,
    /// Whether the variables that they find there are left out.
    pub is_brief: bool,
    /// The key of an LP that is traced besides, for the live page.
    pub watched: Option<u64>,
}

impl Sampling {
    /// About this share of the LPs; `salt` says which.
    pub fn share(share: f64, salt: u64) -> Self {
        let share = (share.clamp(0.0, 1.0) * 4_294_967_296.0).ceil() as u64;
        Self { salt: mix(salt), share, ..Self::default() }
    }

    /// The same for all LPs.
    pub fn of_all(self) -> Self {
        Self { share: Self::share(1.0, 0).share, ..self }
    }

    /// The same, but a CLP traces about so many `events` at most, however many it has.
    pub fn at_most(self, events: f64) -> Self {
        Self { room: Some(events), ..self }
    }

    /// What to trace of so many `events`, which then count against the bound.
    #[inline]
    pub fn for_events(&mut self, events: usize) -> Self {
        let Some(room) = self.room else { return *self };
        let wanted = self.fraction() * events as f64;
        self.room = Some((room - wanted).max(0.0));
        Self { share: if wanted > room { (self.share as f64 * room / wanted) as u64 } else { self.share }, ..*self }
    }

    /// The share of the LPs that is traced.
    pub fn fraction(&self) -> f64 {
        self.share as f64 / 4_294_967_296.0
    }

    /// Whether any LP is traced.
    #[inline]
    pub fn is_on(&self) -> bool {
        self.share > 0 || self.watched.is_some()
    }

    /// Whether the LP with this key is.
    #[inline]
    pub fn includes(&self, key: u64) -> bool {
        self.is_on() && (mix(key ^ self.salt) >> 32 < self.share || self.watched == Some(key))
    }
}

/// One traced event.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Traced {
    /// Whose it was.
    pub lp: LpId,
    /// When.
    pub tick: Tick,
    /// Where it ran.
    pub clp: ClpId,
    /// Its work.
    pub work: u32,
    /// How long it took, if it was timed.
    pub nanos: u32,
    /// Whether it is listed only because it took long, and without its touches.
    pub is_extra: bool,
    /// Where its LP last looked.
    pub place: Place,
    /// How many of the trace's touches are its own.
    pub touches: u32,
}

/// Traced events, and their touches in the same order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    /// The events.
    pub events: Vec<Traced>,
    /// What they touched.
    pub touches: Vec<Touch>,
}

impl Trace {
    /// Each event with its touches.
    pub fn iter(&self) -> impl Iterator<Item = (&Traced, &[Touch])> {
        let mut rest = &self.touches[..];
        self.events.iter().map(move |event| (event, rest.split_off(..event.touches as usize).unwrap_or_default()))
    }

    /// Adds the events of `other`.
    pub fn append(&mut self, mut other: Self) {
        if self.events.is_empty() {
            *self = other;
        } else {
            self.events.append(&mut other.events);
            self.touches.append(&mut other.touches);
        }
    }

    /// A copy of the events that pass `keep`.
    pub fn filtered(&self, mut keep: impl FnMut(&Traced) -> bool) -> Self {
        let mut kept = Self::default();
        for (event, touches) in self.iter().filter(|(event, _)| keep(event)) {
            kept.events.push(*event);
            kept.touches.extend(touches);
        }
        kept
    }
}
