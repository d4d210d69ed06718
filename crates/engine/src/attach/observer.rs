//! Reading a run from outside, without being part of it.

use crate::pending::{Pending, Promise, promise};
use clp::{
    sync::{Wakeup, lock},
    vocabulary::{Payload, Selection},
};
use lp::{Data, Error, Lp, LpId, Result, Tick, Var, id::type_name};
use std::{
    any::TypeId,
    sync::{Arc, Mutex},
    time::Duration,
};

/// One part of a snapshot. `T` names a type.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Wanted<T = TypeId> {
    Lps(T),
    Variables(T),
    /// The table of agents with this number.
    Table(u32),
}

/// An observer's request for a snapshot.
pub struct SnapshotRequest {
    /// What it is to hold.
    pub wanted: Vec<Wanted>,
    /// If given, one type of variable is wanted, and only these of it.
    pub selection: Option<Selection>,
    /// Where it is to go.
    pub promise: Promise<Snapshot>,
}

/// The most snapshots that may be asked for and not yet taken.
const MOST_WAITING: usize = 64;

/// The requests that wait for the end of a window.
pub struct SnapshotQueue {
    /// `None` once the simulation is gone.
    waiting: Mutex<Option<Vec<SnapshotRequest>>>,
    engine: Arc<Wakeup>,
}

impl SnapshotQueue {
    /// An empty queue, which wakes `engine` for each request.
    pub fn new(engine: Arc<Wakeup>) -> Self {
        Self { waiting: Mutex::new(Some(Vec::new())), engine }
    }

    fn push(&self, request: SnapshotRequest) {
        match &mut *lock(&self.waiting) {
            Some(waiting) if waiting.len() < MOST_WAITING => waiting.push(request),
            Some(_) => {
                request.promise.fulfil(Err(Error::input(format_args!("{MOST_WAITING} snapshots are waiting already"))))
            }
            None => {}
        }
        self.engine.notify();
    }

    /// Whether no request waits.
    pub fn is_empty(&self) -> bool {
        lock(&self.waiting).as_ref().is_none_or(Vec::is_empty)
    }

    /// Takes all that wait.
    pub fn take(&self) -> Vec<SnapshotRequest> {
        lock(&self.waiting).as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Refuses all requests from now on.
    pub fn close(&self) {
        *lock(&self.waiting) = None;
    }
}

/// Takes consistent copies of the state, for a viewer or a logger. Time never waits for it: each copy is made at
/// whatever tick the run has reached, and holds nothing that could be undone.
///
/// Get one from [`Control::observer`](crate::control::Control::observer).
#[derive(Clone)]
pub struct Observer {
    queue: Arc<SnapshotQueue>,
    wanted: Vec<Wanted>,
}

impl Observer {
    pub(crate) fn new(queue: Arc<SnapshotQueue>) -> Self {
        Self { queue, wanted: Vec::new() }
    }

    /// Includes the variables of the type `V` in its snapshots.
    pub fn with_variables<V: Data>(mut self) -> Self {
        self.wanted.push(Wanted::Variables(TypeId::of::<V>()));
        self
    }

    /// Includes the LPs of the type `L` in its snapshots.
    pub fn with_lps<L: Lp>(mut self) -> Self {
        self.wanted.push(Wanted::Lps(TypeId::of::<L>()));
        self
    }

    #[doc(hidden)]
    pub fn with_table(mut self, kind: u32) -> Self {
        self.wanted.push(Wanted::Table(kind));
        self
    }

    /// Asks for a copy of all that it includes, at one tick.
    pub fn snapshot(&self) -> Pending<Snapshot> {
        self.snapshot_of(None)
    }

    #[doc(hidden)]
    pub fn snapshot_of(&self, selection: Option<Selection>) -> Pending<Snapshot> {
        let (promise, pending) = promise();
        self.queue.push(SnapshotRequest { wanted: self.wanted.clone(), selection, promise });
        pending
    }
}

/// Part of the state at one tick.
pub struct Snapshot {
    pub(crate) tick: Tick,
    /// How long the tree took to make it.
    #[doc(hidden)]
    pub cost: Duration,
    /// For each type, what each CLP has of it.
    pub(crate) parts: Vec<(Wanted, Vec<Payload>)>,
}

impl Snapshot {
    /// The tick whose state it is.
    pub fn tick(&self) -> Tick {
        self.tick
    }

    /// Takes out the variables of the type `V`, in order of id.
    pub fn variables<V: Data>(&mut self) -> Result<Vec<(Var<V>, V)>> {
        self.take(Wanted::Variables(TypeId::of::<V>()), Var::new)
    }

    /// Takes out the LPs of the type `L`, in order of id.
    pub fn lps<L: Lp>(&mut self) -> Result<Vec<(LpId, L)>> {
        self.take(Wanted::Lps(TypeId::of::<L>()), LpId::new)
    }

    /// What each CLP has of the tables that it includes.
    #[doc(hidden)]
    pub fn into_tables(self) -> Vec<Payload> {
        self.parts.into_iter().filter(|(wanted, _)| matches!(wanted, Wanted::Table(_))).flat_map(|it| it.1).collect()
    }

    fn take<T: Data, Id>(&mut self, part: Wanted, id: fn(u64) -> Id) -> Result<Vec<(Id, T)>> {
        let at = self.parts.iter().position(|(wanted, _)| *wanted == part);
        let missing =
            || Error::input(format_args!("the snapshot has no {}: it was not included, or is taken", type_name::<T>()));
        let all = Payload::merge_rows::<T>(self.parts.swap_remove(at.ok_or_else(missing)?).1)?;
        Ok(all.into_iter().map(|(key, item)| (id(key), item)).collect())
    }
}
