//! All that a CLP is told, and all that it says.
//!
//! A run is a series of *phases*. In each, the conductor gives every CLP one [`Command`], and the CLPs exchange
//! [`Batch`]es until none is in flight. Batches on one link keep their order; nothing else does, so a CLP may get a
//! batch before the phase's command.

use crate::{
    balance::Exodus,
    cargo::Cargo,
    machine::Watch,
    topology::{ClpId, Topology},
    trace::{Sampling, Trace},
};
use lp::{Error, Tick, id::NEVER, letter::Letter};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::sync::Arc;

/// A type of variable by its number, or [`LPS`].
pub type Domain = u16;

/// The domain of the keys of all LPs.
pub const LPS: Domain = lp::store::MAILBOX;

/// What a CLP takes in.
pub enum Input {
    /// From the conductor.
    Command(Command),
    /// From another CLP.
    Batch(Batch),
}

/// What a phase is for.
#[derive(Clone)]
pub enum Command {
    /// Apply the effects due at this tick, and refresh the proxies of what changed.
    Apply(Tick),
    /// Run the events of this tick that have not run yet, and fetch what they miss.
    Run(Tick, Sampling),
    /// The same for the attached LPs alone. Their hosts may read, and the state stays that of this tick.
    Consult(Tick, Sampling),
    /// Put back to sleep the LPs that were woken for that.
    Rewind,
    /// Enter all keys of these domains in the directory.
    Enrol(Vec<Domain>),
    /// Send on what waited for the directory.
    Resume,
    /// These LPs, in order, are about to attach to these CLPs; the flag says whether they had left off in a checkpoint.
    MakeWay(Arc<[(lp::LpId, ClpId)]>, bool),
    /// Run ahead alone, short of this tick and within this many events, in a way that can be undone.
    Speculate(Tick, u64),
    /// Undo the ticks from this one on, and send what the earlier ones left.
    Commit(Tick),
    /// Let unused proxies and interests lapse, and put memory in order.
    Sweep,
    /// Forget all proxies and routes, take this tree, and send away what is to leave.
    Reorganise(Arc<Topology>, Option<Arc<Exodus>>),
    /// Take in what came, and announce the tiles held, which have these sizes in each space.
    Settle(Vec<u32>),
    /// Answer a question.
    Ask(Question),
}

/// What the conductor can ask between windows.
#[derive(Clone)]
pub enum Question {
    /// The sum of the hashes of all LPs and variables.
    Digest,
    /// Every [`Page::STRIDE`]th key, in order.
    Milestones {
        /// The type of variable, or `None` for LPs.
        variables: Option<u16>,
        /// The lowest key that counts.
        first: u64,
        /// How many are wanted at most.
        count: usize,
    },
    /// The variables of one type in a stretch of keys.
    Variables(u16, Page),
    /// Likewise for LPs.
    Lps(u16, Page),
    /// The keys alone of the LPs of all types.
    Placement(Page),
    /// The places of a sample of the LPs.
    Places(Sampling),
    /// Which of these LPs are here.
    Living(Arc<[lp::LpId]>),
    /// The refreshes that each set of readers has had since the tree last changed.
    Connections,
    /// Everything held, to check the invariants.
    Inventory,
}

/// A stretch of keys.
#[derive(Clone, Copy)]
pub struct Page {
    /// The lowest key wanted.
    pub first: u64,
    /// The highest.
    pub last: u64,
}

impl Page {
    /// The keys from one milestone to the next.
    pub const STRIDE: usize = 64;

    /// The items of this page, in order of key.
    pub fn select<T>(&self, items: impl Iterator<Item = (u64, T)>) -> Vec<(u64, T)> {
        let mut items: Vec<_> = items.filter(|(key, _)| (self.first..=self.last).contains(key)).collect();
        items.sort_unstable_by_key(|item| item.0);
        items
    }
}

/// All that one CLP sends another in one go.
#[derive(Serialize, Deserialize)]
pub struct Batch {
    /// The sender.
    pub from: ClpId,
    /// The receiver.
    pub to: ClpId,
    /// The contents.
    pub envelopes: Vec<Envelope>,
}

/// A parcel on its way, which may take several batches.
#[derive(Serialize, Deserialize)]
pub struct Envelope {
    /// The CLP that opens it.
    pub to: ClpId,
    /// The links of the tree that it has crossed.
    pub hops: u16,
    /// The contents.
    pub parcel: Parcel,
}

/// How far something that is addressed by key has come.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Leg {
    /// It is at its sender, which does not know the owner.
    Start,
    /// It is for the CLP that keeps this part of the directory.
    Directory,
    /// It is for the owner.
    Owner,
}

/// What CLPs say to each other.
#[derive(Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields read with their variants")]
pub enum Parcel {
    /// `reader` wants proxies of these variables.
    Fetch { kind: u16, leg: Leg, reader: ClpId, keys: Vec<u64> },
    /// These variables do not exist at this tick.
    Absent { kind: u16, keys: Vec<u64> },
    /// New values for proxies, and the keys of proxies that will no longer be kept fresh.
    Proxies { kind: u16, owner: ClpId, values: Cargo, dropped: Vec<u64> },
    /// `reader` no longer reads these by id.
    Release { kind: u16, reader: ClpId, keys: Vec<u64> },
    /// Effects on variables.
    Effects { kind: u16, leg: Leg, due: Tick, effects: Cargo },
    /// Letters to LPs.
    Letters { leg: Leg, letters: Vec<Letter> },
    /// Messages to regions, which are due now.
    Multicasts(Vec<Letter>),
    /// For the directory: these live at `owner`, or are gone.
    Register { domain: Domain, owner: Option<ClpId>, keys: Vec<u64> },
    /// For every CLP that has the opposite role in these tiles.
    Announce(Announcement),
    /// `reader` wants all that the receiver has, now and later, in these tiles.
    Join { space: u16, reader: ClpId, tiles: Vec<u64> },
    /// Things that now belong to the receiver.
    Migrants(Box<Migrants>),
    /// The mail and subscriptions that a checkpoint has kept for LPs that attach here.
    Estate(Box<Migrants>),
    /// The stand-ins of LPs that attach.
    Guests { keys: Vec<u64>, states: Cargo },
}

/// A CLP's part in a tile.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Role {
    /// It owns variables there.
    Holds,
    /// It wants proxies of all variables there.
    Wants,
}

/// A CLP takes up or gives up a role in some tiles.
#[derive(Clone, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields read with the sentence above")]
pub struct Announcement {
    pub origin: ClpId,
    pub takes_up: bool,
    pub role: Role,
    pub space: u16,
    pub tiles: Vec<u64>,
}

/// LPs and variables in transit, with all that is due to them.
#[derive(Default, Serialize, Deserialize)]
pub struct Migrants {
    /// Variables and their queued effects, by type.
    pub variables: Vec<(u16, Cargo)>,
    /// LPs and their timers, by type.
    pub lps: Vec<(u16, Cargo)>,
    /// Their queued letters.
    pub letters: Vec<Letter>,
    /// Their subscriptions.
    pub watches: Vec<Watch>,
}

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
    /// Its answer to a [`Question`], or to [`Command::Reorganise`].
    pub answer: Option<Cargo>,
}

/// How one CLP stands, or all of them.
#[derive(Clone, Serialize, Deserialize)]
pub struct Status {
    /// The next tick that needs [`Command::Apply`].
    pub next_effect: Tick,
    /// The next tick at which a timer or a letter is due.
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

macro_rules! sums {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: u64,)*
        }

        impl std::ops::AddAssign for $name {
            #[inline]
            fn add_assign(&mut self, other: Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}

sums! {
    /// What a CLP holds.
    Size {
        /// Its LPs.
        lps,
        /// Its own variables.
        variables,
        /// The subscriptions of its LPs.
        subscriptions,
        /// Its proxies.
        proxies,
        /// The memory of its columns, without what their values point to.
        bytes,
    }
}

sums! {
    /// What a CLP did.
    Tally {
        /// Events run, and not undone.
        events,
        /// LPs removed.
        deaths,
        /// The events, and the variables that they read or wrote.
        work,
        /// Time spent on them and their effects. The shell measures it.
        busy_nanos,
        /// Accesses of traced events to own variables.
        local_accesses,
        /// And to others.
        remote_accesses,
        /// Values sent to start a proxy.
        proxies_started,
        /// Values sent to keep one fresh.
        proxies_refreshed,
        /// Effects and letters sent to another CLP.
        effects_sent,
        /// Attempts spoiled by a miss.
        misses,
        /// Routed parcels that arrived here over one link.
        routed_1,
        /// Over two.
        routed_2,
        /// Over three or four.
        routed_4,
        /// Over five to eight.
        routed_8,
        /// Over more.
        routed_far,
        /// The links that all those crossed.
        hops,
        /// Batches sent.
        batches,
        /// LPs sent away.
        lp_moves,
        /// Variables sent away.
        variable_moves,
        /// Those of either that went to another MPI rank.
        rank_moves,
        /// Times that it undid ticks.
        rollbacks,
        /// The events in those ticks.
        events_undone,
    }
}
