//! What a CLP holds.

use super::{
    lps::{message_queue::MessageQueue, population::Population, sharing::Sharing},
    moves::Moves,
    progress::{MissCost, Progress, RunAhead, SupplierBarrier},
    routing::{router::Router, tile_directory::TileDirectory, tile_keeper::TileKeeper},
    subscribers::Subscribers,
    tables::Tables,
    variables::Column,
};
use crate::vocabulary::{Activity, ClpId, CurrentEvent, Payload, Trace};
use lp::{
    Error, Figure, LpId, Tick, helpers::Helpers, id::NEVER, message::Message, schema::Schema, storage::store::Store,
};
use std::sync::Arc;

/// A communication logical process.
pub struct Clp {
    pub(crate) store: Store,
    pub(super) router: Router,
    pub(super) columns: Vec<Column>,
    pub(super) populations: Vec<Population>,
    pub(crate) tables: Option<Box<dyn Tables>>,
    pub(super) queue: MessageQueue,
    pub(super) subscribers: Subscribers,
    pub(super) tile_directory: TileDirectory,
    pub(super) tile_keeper: TileKeeper,
    pub(super) progress: Progress,
    /// The messages and notices that the events of the current tick read.
    pub(super) delivered: Vec<Message>,
    pub(super) barrier: SupplierBarrier,
    pub(super) miss_cost: MissCost,
    pub(super) ahead: RunAhead,
    pub(super) moves: Moves,
    pub(super) sharing: Sharing,
    pub(super) unreported: Unreported,
}

/// What a CLP leaves for the conductor and the watchdog.
#[derive(Default)]
pub(crate) struct Unreported {
    /// The event that the CLP's own worker is running, so that the watchdog can name an LP that is stuck.
    pub current: Arc<CurrentEvent>,
    pub trace: Trace,
    pub answer: Option<Payload>,
    /// An error of the engine's own, after which the CLP does nothing more.
    pub fault: Option<Error>,
    /// The past values of the model's totals, if the CLP was restored from a checkpoint.
    pub series: Vec<Figure>,
    /// Likewise, the bytes of each [`Row::Log`](crate::stored::Row::Log).
    pub logs: Vec<Vec<u8>>,
}

impl Clp {
    pub(crate) fn new(id: ClpId, rank: u32, multicasts: bool, store: Store) -> Self {
        Self {
            store,
            router: Router::new(id, rank, multicasts),
            columns: Vec::new(),
            populations: Vec::new(),
            tables: None,
            queue: MessageQueue::default(),
            subscribers: Subscribers::default(),
            tile_directory: TileDirectory::default(),
            tile_keeper: TileKeeper::default(),
            progress: Progress::default(),
            delivered: Vec::new(),
            barrier: SupplierBarrier::default(),
            miss_cost: MissCost::default(),
            ahead: RunAhead::default(),
            moves: Moves::default(),
            sharing: Sharing::default(),
            unreported: Unreported::default(),
        }
    }

    /// Takes the past values of the model's totals, as read from a checkpoint.
    pub(crate) fn take_restored_series(&mut self) -> Vec<Figure> {
        std::mem::take(&mut self.unreported.series)
    }

    /// A CLP of the same model with nothing in it.
    pub fn empty_like(&self, id: ClpId) -> Self {
        let empty = |population: &Population| Population {
            lps: Default::default(),
            states: population.states.empty(),
            is_attached: population.is_attached,
        };
        Self {
            columns: self.columns.iter().map(Column::empty_like).collect(),
            populations: self.populations.iter().map(empty).collect(),
            tables: self.tables.as_ref().map(|tables| tables.empty_like()),
            ..Self::new(id, self.router.rank, self.router.multicasts, self.store.empty_like())
        }
    }

    /// Makes the events that it and its helpers are running visible in `activity`, which the watchdog reads.
    pub fn register_with_watchdog(&mut self, activity: &Arc<Activity>) {
        activity.include(&self.unreported.current);
        self.sharing.register_with_watchdog(activity);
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

    /// Whether the model has tables of agents.
    pub fn has_tables(&self) -> bool {
        self.tables.is_some()
    }

    pub(crate) fn has_table_work(&self) -> bool {
        self.tables.as_ref().is_some_and(|tables| tables.has_work())
    }

    /// The next tick at which an effect on a variable, an LP's birth or removal, or a message to a region is due.
    #[inline]
    pub(super) fn next_effect(&self) -> Tick {
        self.columns.iter().map(|column| column.next_due()).fold(self.queue.next_before_events(), Tick::min)
    }

    /// The next tick with an effect that may concern any CLP, and not only those that hold proxies from this one. A
    /// variable in a space may move anywhere, and a message to a region goes to all CLPs.
    pub(super) fn next_effect_for_any_clp(&self) -> Tick {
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
