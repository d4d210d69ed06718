//! What a CLP tells the conductor.

use super::{
    batch::Domain,
    payload::Payload,
    tally::{Size, Tally},
    topology::ClpId,
    trace::Trace,
};
use lp::{Error, Tick, id::NEVER};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// What a CLP has to tell the conductor.
#[derive(Default)]
pub struct Report {
    /// How it stands now.
    pub status: Status,
    /// What it holds now.
    pub size: Size,
    /// What it did since its last report.
    pub tally: Tally,
    /// What it saw since then.
    pub trace: Trace,
    /// What it has warned of since then.
    pub warnings: Vec<String>,
    /// Its answer to a question, or to a reorganisation.
    pub answer: Option<Payload>,
}

/// How one CLP stands, or all of them.
#[derive(Clone, Serialize, Deserialize)]
pub struct Status {
    /// The next tick that has effects to apply.
    pub next_effect: Tick,
    /// The next tick at which a timer or a message is due.
    pub next_event: Tick,
    /// The first tick that running ahead did not finish, or that what it produced may disturb elsewhere.
    pub horizon: Tick,
    /// Whether events wait for what they missed.
    pub unfinished: bool,
    /// Whether subscriptions do, so that no event has begun.
    pub is_reviewing: bool,
    /// The domains whose directory something waits for.
    pub waiting: SmallVec<[Domain; 4]>,
    /// What ended the run.
    pub fault: Option<Error>,
}

impl Default for Status {
    fn default() -> Self {
        Self {
            next_effect: NEVER,
            next_event: NEVER,
            horizon: NEVER,
            unfinished: false,
            is_reviewing: false,
            waiting: SmallVec::new(),
            fault: None,
        }
    }
}

impl Status {
    /// Makes this stand for `other` too.
    pub fn include(&mut self, other: &Self) {
        self.next_effect = self.next_effect.min(other.next_effect);
        self.next_event = self.next_event.min(other.next_event);
        self.horizon = self.horizon.min(other.horizon);
        self.unfinished |= other.unfinished;
        self.is_reviewing |= other.is_reviewing;
        for domain in &other.waiting {
            if let Err(at) = self.waiting.binary_search(domain) {
                self.waiting.insert(at, *domain);
            }
        }
        let faults = self.fault.take().into_iter().chain(other.fault.clone());
        self.fault = faults.min_by_key(|fault| (fault.event().is_none(), fault.event()));
    }
}

/// All that a CLP holds.
#[derive(Serialize, Deserialize)]
pub(crate) struct Inventory {
    pub lps: Vec<u64>,
    /// By type.
    pub variables: Vec<Vec<HeldVariable>>,
}

/// A variable as the invariants see it: its key, its owner if it is a proxy, and a hash of its value.
pub(crate) type HeldVariable = (u64, Option<ClpId>, u64);
