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
    /// The next whose effects may concern CLPs that hold no proxy from their owner yet: a variable in a space may move
    /// anywhere, and a message to a region goes to all.
    pub next_effect_for_any_clp: Tick,
    /// The next tick at which a timer or a message is due.
    pub next_event: Tick,
    /// The next tick at which an attached LP has one.
    pub next_host: Tick,
    /// Whether an attached LP has a subscription, so that any effect may wake it.
    pub do_hosts_listen: bool,
    /// The first tick of the last window, and the last tick that has had events.
    pub latest: (Option<Tick>, Option<Tick>),
    /// The first tick that running ahead did not finish, or that what it produced may disturb elsewhere.
    pub horizon: Tick,
    /// The first tick of the window that has yet to be run to its end.
    pub waits_at: Tick,
    /// Whether subscriptions wait for what they missed, so that no event of the tick has begun.
    pub is_reviewing: bool,
    /// Whether the boundary has run, and the interior has not. Other processes need not hear of that.
    #[serde(skip)]
    pub has_interior: bool,
    /// What the tables have returned from their last superstep.
    pub table_flags: u32,
    /// The domains whose directory something waits for.
    pub waiting: SmallVec<[Domain; 4]>,
    /// The first failure of the model inside this window, and its tick. Another CLP may yet come to an earlier one.
    pub failure: Option<(Tick, Error)>,
    /// What ended the run.
    pub fault: Option<Error>,
}

impl Default for Status {
    fn default() -> Self {
        Self {
            next_effect: NEVER,
            next_effect_for_any_clp: NEVER,
            next_event: NEVER,
            next_host: NEVER,
            do_hosts_listen: false,
            latest: (None, None),
            horizon: NEVER,
            waits_at: NEVER,
            is_reviewing: false,
            has_interior: false,
            table_flags: 0,
            waiting: SmallVec::new(),
            failure: None,
            fault: None,
        }
    }
}

impl Status {
    /// Makes this stand for `other` too.
    pub fn include(&mut self, other: &Self) {
        self.next_effect = self.next_effect.min(other.next_effect);
        self.next_effect_for_any_clp = self.next_effect_for_any_clp.min(other.next_effect_for_any_clp);
        self.next_event = self.next_event.min(other.next_event);
        self.horizon = self.horizon.min(other.horizon);
        self.next_host = self.next_host.min(other.next_host);
        self.do_hosts_listen |= other.do_hosts_listen;
        self.latest = (self.latest.0.max(other.latest.0), self.latest.1.max(other.latest.1));
        self.waits_at = self.waits_at.min(other.waits_at);
        self.is_reviewing |= other.is_reviewing;
        self.has_interior |= other.has_interior;
        self.table_flags |= other.table_flags;
        for domain in &other.waiting {
            if let Err(at) = self.waiting.binary_search(domain) {
                self.waiting.insert(at, *domain);
            }
        }
        // An effect that fails is blamed on an earlier tick, and so comes before the events of its own.
        let failures = self.failure.take().into_iter().chain(other.failure.clone());
        self.failure = failures.min_by_key(|(tick, failure)| (*tick, failure.event().map(|(lp, at)| (at, lp))));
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

/// The sizes of tile that would suit one CLP's variables in one space.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct TileVote {
    pub space: u16,
    /// As shifts: the smallest that will do, and the best.
    pub shifts: [u32; 2],
    /// About how many variables it has there.
    pub weight: u64,
}
