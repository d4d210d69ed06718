//! What the conductor tells and asks a CLP.

use super::{
    batch::{Batch, Domain},
    departures::Departures,
    topology::{ClpId, Topology},
    trace::Sampling,
};
use lp::{Tick, VarId, drawing::SketchSize, space::AnyArea, storage::store::NewSpace};
use std::sync::{Arc, atomic::AtomicBool};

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
    /// Tell the others what they must know of the effects that are due before this tick, which ends the window.
    Prepare(Tick),
    /// Run the events that have not run yet, until one misses something, and fetch that.
    Run(Span),
    /// `Apply` and `Run` for one tick: apply, and run once the CLPs that supply proxies have applied too.
    ApplyAndRun(Span),
    /// Go on with the rest of a span whose boundary was to run first.
    RunInterior,
    /// Run the next superstep of the tables at the first tick, with the flags that any CLP has returned from the last.
    Superstep(Span, u32),
    /// `Run` for the attached LPs alone, at the first tick. Their hosts may read, and the state stays that of the tick.
    ServeHosts(Span),
    /// Put back to sleep the LPs that were woken for that.
    Rewind,
    /// Enter all keys of these domains in the directory.
    BuildDirectory(Vec<Domain>),
    /// Send on what waited for the directory.
    Resume,
    /// These LPs, in order, are about to attach to these CLPs.
    PrepareToAttach(Arc<[(lp::LpId, ClpId)]>, SavedForAttached),
    /// Give those of these attached LPs that live here an event at this tick.
    Wake(Arc<[lp::LpId]>, Tick),
    /// Drop all proxies, add these spaces, and send on the effects that wait for these variables, which are about to be added
    /// to these CLPs. A new start must follow.
    Extend(Arc<[NewSpace]>, Arc<[(VarId, ClpId)]>),
    /// Run ahead alone, short of this tick and within this many events, in a way that can be undone.
    Speculate(Tick, u64),
    /// Undo the ticks from this one on, and send what the earlier ones left.
    Commit(Tick),
    /// Let unused proxies and interests lapse, and put memory in order.
    Sweep,
    /// Only put memory in order.
    Compact,
    /// Let the tiles lapse that only LPs which have left were using.
    Trim,
    /// For a lone CLP: name tiles of these sizes in traces, which are those that it would get if it split.
    AssumeTiles(Arc<[u32]>),
    /// Send away what is to leave.
    Reorganise(Arc<Change>, Option<Arc<Departures>>),
    /// Take in what came, and take up the new tree.
    FinishMoves(Arc<Change>),
    /// Answer a question.
    Ask(Question),
}

impl Command {
    /// Whether the time that it takes is the model's, and not that of upkeep.
    pub fn is_load(&self) -> bool {
        use Command::*;
        matches!(
            self,
            Apply(_)
                | Prepare(_)
                | Run(_)
                | ApplyAndRun(_)
                | RunInterior
                | Superstep(..)
                | ServeHosts(_)
                | Speculate(..)
        )
    }
}

/// What LPs that attach get of the messages and subscriptions that a checkpoint has kept for their keys.
#[derive(Clone, Copy, PartialEq)]
pub enum SavedForAttached {
    /// Nothing: they are new.
    None,
    /// Their own, and others may yet come for theirs.
    Shared,
    /// Their own, and the rest is given up.
    Last,
}

/// What all CLPs must know of a reorganisation.
pub struct Change {
    /// The tree before it.
    pub before: Arc<Topology>,
    /// The tree after it.
    pub tree: Arc<Topology>,
    /// Whether all proxies, tiles and routes are dropped, to be found again on demand.
    pub starts_anew: bool,
    /// The size of each space's tiles, as a shift. Only a new start changes it.
    pub shifts: Vec<u32>,
    /// The domains that have a directory.
    pub directories: Vec<Domain>,
    /// Whether the run has several MPI ranks.
    pub spans_ranks: bool,
}

/// The ticks of a window, and how to run them.
#[derive(Clone)]
pub struct Span {
    /// The first.
    pub first: Tick,
    /// The one after the last. It is at most the lookahead after the first.
    pub end: Tick,
    /// Set by a CLP that has missed something. The others then pause, so that it is answered.
    pub is_waiting: Arc<AtomicBool>,
    /// The events that each runs first.
    pub events_before_pause: u64,
    /// Whether the LPs whose writes go to other MPI ranks run first. The CLP then sends forecasts of those, and waits for
    /// [`Command::RunInterior`].
    pub is_boundary_first: bool,
    /// What to trace.
    pub sampling: Sampling,
    /// The number of variables in the tree.
    pub variables: u64,
    /// The model's totals and parameters.
    pub globals: Arc<lp::Globals>,
    /// How many windows a lone CLP may run after this one, with no conductor.
    pub more_windows: u64,
    /// The most ticks in each of them.
    pub width: Tick,
    /// The tick that none of them reaches.
    pub limit: Tick,
    /// Set from outside, to have a lone CLP come back to the conductor after its tick.
    pub interrupt: Arc<AtomicBool>,
}

/// What the conductor can ask between windows.
#[derive(Clone)]
pub enum Question {
    /// The sum of the hashes of all LPs and variables.
    Digest,
    /// Nothing, but its tables are to make this change.
    Edit(std::sync::Arc<dyn std::any::Any + Send + Sync>),
    /// Its part of each of the model's totals.
    Totals,
    /// Every [`Page::STRIDE`]th key, in order.
    PageBounds {
        /// The type of variable, or `None` for LPs.
        variables: Option<u16>,
        /// The lowest key that counts.
        first: u64,
        /// How many are wanted at most.
        count: usize,
    },
    /// The variables of one type in a range of keys.
    Variables(u16, Page),
    /// Likewise for LPs.
    Lps(u16, Page),
    /// Some variables of one type.
    Selected(u16, Selection),
    /// The keys alone of the LPs of all types.
    Placement(Page),
    /// The places of a sample of the LPs.
    Places(Sampling),
    /// A sample of the LPs, each as an event with no work.
    Census(Sampling),
    /// Which of these LPs are here.
    Living(Arc<[lp::LpId]>),
    /// The keys and timers of the attached LPs.
    AttachedTimers,
    /// Which of these variables, in order, are here.
    Existing(Arc<[VarId]>),
    /// The refreshes that each set of readers has had since the tree last changed.
    Connections,
    /// What it has sent each other CLP since then: values, effects and messages.
    Traffic,
    /// Its part of each picture of the state at this tick.
    Sketches(Tick, Arc<[SketchSize]>),
    /// The sizes of tile that would suit each space.
    TileSizes {
        /// Whether the network between MPI ranks is slow.
        is_link_slow: bool,
    },
    /// A copy of a page of these tables of agents.
    Tables(Arc<[u32]>, Page),
    /// Everything held, to check the invariants.
    Inventory,
}

/// Some of the variables of a type.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub enum Selection {
    /// Those in an area of this space.
    Inside(u16, AnyArea),
    /// Those of a class, if the type has classes.
    Class(u64),
}

/// A range of keys.
#[derive(Clone, Copy)]
pub struct Page {
    /// The lowest key wanted.
    pub first: u64,
    /// The highest.
    pub last: u64,
}

impl Page {
    /// All keys.
    pub const ALL: Self = Self { first: 0, last: u64::MAX };

    /// The keys from one page bound to the next.
    pub const STRIDE: usize = 64;

    /// Those of `items` whose keys are on this page, in order of key. The second of each pair is a slot or a CLP.
    pub fn select(&self, items: impl Iterator<Item = (u64, u32)>) -> Vec<(u64, u32)> {
        let mut items: Vec<_> = items.filter(|(key, _)| (self.first..=self.last).contains(key)).collect();
        items.sort_unstable_by_key(|item| item.0);
        items
    }
}
