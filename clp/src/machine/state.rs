//! What a CLP holds.

use super::{
    lps::{message_queue::MessageQueue, population::Population, sharing::Sharing},
    routing::{router::Router, tile_directory::TileDirectory, tile_keeper::TileKeeper},
    subscribers::Subscribers,
    variables::AnyColumn,
};
use crate::vocabulary::{Activity, ClpId, CurrentEvent, Departures, Payload, Span, Tally, Trace, Transfer};
use lp::{Error, LpId, Tick, helpers::Helpers, id::NEVER, message::Message, schema::Schema, storage::store::Store};
use std::sync::Arc;

/// How far the events of the current tick have come.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Stage {
    /// They have not begun, or are over.
    #[default]
    Idle,
    /// Subscriptions wait for what they missed, so it is not yet known who wakes.
    Reviewing,
    /// Events wait for what they missed.
    Running,
}

/// What misses have cost at one tick.
#[derive(Clone, Copy, Default)]
pub(super) struct Waste {
    pub tick: Tick,
    pub rounds: u64,
    pub work: u64,
}

/// A communication logical process.
pub struct Clp {
    pub(crate) store: Store,
    pub(super) router: Router,
    pub(super) columns: Vec<Box<dyn AnyColumn>>,
    pub(super) populations: Vec<Population>,
    pub(super) queue: MessageQueue,
    pub(super) subscribers: Subscribers,
    pub(super) tile_directory: TileDirectory,
    pub(super) tile_keeper: TileKeeper,
    /// The tick that its state is at. Inside a window each CLP has its own.
    pub(super) now: Tick,
    pub(super) stage: Stage,
    /// The messages and notices that the events of that tick read.
    pub(super) delivered: Vec<Message>,
    pub(super) window_start: Option<Tick>,
    pub(super) last_event: Option<Tick>,
    /// Where it has stopped short of the window's end.
    pub(super) waits_at: Tick,
    pub(super) waste: Waste,
    /// How the model has failed here, and when. The CLP still answers those that are at earlier ticks.
    pub(super) failure: Option<(Tick, Error)>,
    /// What each tick that ran ahead would add to the tally.
    pub(super) ahead: Vec<(Tick, Tally)>,
    pub(super) horizon: Tick,
    /// Transfers that wait for [`Command::FinishMoves`], by their senders.
    pub(super) arrivals: Vec<(ClpId, Transfer)>,
    /// Where what came in the last reorganisation came from, if that is on trial.
    pub(super) ways_back: Departures,
    /// Whether LPs have left, whose tiles it may no longer need.
    pub(super) owes_trim: bool,
    /// The number of suppliers that have yet to apply their effects, and what is to run then.
    pub(super) awaited: Option<(usize, Span)>,
    pub(super) trace: Trace,
    pub(super) answer: Option<Payload>,
    pub(super) fault: Option<Error>,
    pub(super) current: Arc<CurrentEvent>,
    pub(super) sharing: Sharing,
    /// The series of totals that it was restored with, until the conductor takes it.
    pub(crate) restored_series: Vec<lp::Figure>,
}

impl Clp {
    pub(crate) fn new(id: ClpId, rank: u32, multicasts: bool, store: Store) -> Self {
        let (columns, populations, queue, subscribers, tile_directory, stage, ahead, arrivals, trace, answer, fault) =
            Default::default();
        let router = Router::new(id, rank, multicasts);
        Self {
            store,
            router,
            columns,
            populations,
            queue,
            subscribers,
            tile_directory,
            tile_keeper: TileKeeper::default(),
            now: 0,
            stage,
            delivered: Vec::new(),
            window_start: None,
            last_event: None,
            waits_at: NEVER,
            waste: Waste::default(),
            failure: None,
            ahead,
            horizon: NEVER,
            arrivals,
            ways_back: Departures::default(),
            owes_trim: false,
            awaited: None,
            trace,
            answer,
            fault,
            current: Arc::default(),
            sharing: Sharing::default(),
            restored_series: Vec::new(),
        }
    }

    /// A CLP of the same model with nothing in it.
    pub fn empty_like(&self, id: ClpId) -> Self {
        let empty = |population: &Population| Population {
            lps: Default::default(),
            states: population.states.empty(),
            is_attached: population.is_attached,
        };
        Self {
            columns: self.columns.iter().map(|column| column.empty()).collect(),
            populations: self.populations.iter().map(empty).collect(),
            ..Self::new(id, self.router.rank, self.router.multicasts, self.store.empty_like())
        }
    }

    /// Has its events show in `activity`.
    pub fn show_in(&mut self, activity: &Arc<Activity>) {
        activity.include(&self.current);
        self.sharing.activity = activity.clone();
    }

    /// Lets `helpers` do some of its work.
    pub fn share_with(&mut self, helpers: Arc<dyn Helpers>) {
        self.store.helpers = Some(helpers);
    }

    /// Its number.
    pub fn id(&self) -> ClpId {
        self.router.me
    }

    /// The model's types and spaces.
    pub fn schema(&self) -> &Schema {
        &self.store.schema
    }

    /// The type and the slot of an LP that lives here.
    #[inline]
    pub(crate) fn find_lp(&self, lp: LpId) -> Option<(usize, u32)> {
        self.populations.iter().enumerate().find_map(|(kind, population)| Some((kind, population.lps.find(lp)?)))
    }

    pub(super) fn lp_count(&self) -> usize {
        self.populations.iter().map(|population| population.lps.count()).sum()
    }

    pub(super) fn lp_keys(&self) -> Vec<u64> {
        let alive = self.populations.iter().flat_map(|population| population.lps.iter().map(|(key, _)| key));
        alive.chain(self.queue.unborn.iter().map(|lp| lp.key())).collect()
    }

    #[inline]
    pub(super) fn next_effect(&self) -> Tick {
        self.columns.iter().map(|column| column.next_due()).fold(self.queue.next_before_events(), Tick::min)
    }

    pub(super) fn next_open_effect(&self) -> Tick {
        let spaces = &self.store.schema.spaces;
        let multicast = spaces.iter().any(|space| space.levels.is_some()).then(|| self.queue.next_before_events());
        // An attribute may lie in a space, or be born and have to reach the directory.
        let sources = self.store.schema.variables.iter().filter_map(|info| info.source);
        (spaces.iter().map(|space| space.kind).chain(sources))
            .map(|kind| self.columns[usize::from(kind)].next_due())
            .chain(multicast)
            .fold(NEVER, Tick::min)
    }

    #[inline]
    pub(super) fn next_event(&self) -> Tick {
        self.populations
            .iter()
            .map(|population| population.lps.next_due())
            .fold(self.queue.next_for_events(), Tick::min)
    }
}
