//! Reaching a simulation from other threads while it runs.

mod attaching;
mod settings;

use crate::{
    attach::{Arrival, Attachment, Observer, SnapshotQueue},
    pending::BlockedThreads,
    tunables::{Edit, Tunables},
};
use clp::sync::{Wakeup, lock};
use lp::{Error, ErrorKind, Result, Tick};
use std::{
    collections::HashSet,
    net::SocketAddr,
    sync::{
        Arc, Mutex, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
};
use watch::report::Record;

/// Follows, steers, joins and stops a `Simulation` from any thread. None of its methods blocks.
#[derive(Clone)]
pub struct Control(Arc<Shared>);

struct Shared {
    tick: AtomicU64,
    stop: AtomicBool,
    /// Whether the engine has been asked something since it last looked.
    interrupt: Arc<AtomicBool>,
    wakeup: Arc<Wakeup>,
    blocked: Arc<BlockedThreads>,
    snapshots: Arc<SnapshotQueue>,
    addresses: Addresses,
    /// What the live page shows, if this process serves one.
    record: OnceLock<Arc<Mutex<Record>>>,
    state: Mutex<State>,
}

/// The ports that this process has opened.
#[derive(Default)]
pub struct Addresses {
    /// That of the metrics.
    pub metrics: OnceLock<SocketAddr>,
    /// The live page's URL.
    pub page: OnceLock<String>,
    /// That of the gRPC service.
    pub service: OnceLock<SocketAddr>,
}

#[derive(Default)]
struct State {
    requests: Requests,
    /// As they will be once those have been served.
    tunables: Tunables,
    /// The attached LPs that have not left.
    attachments: Vec<Arc<Attachment>>,
    /// The keys of all that ever attached. A message for one that has left must not reach another.
    keys: HashSet<u64>,
    warnings: Vec<String>,
    /// Whether the last word on pausing was to do so.
    is_held: bool,
    /// The seed with which the page wants the model to start again.
    restart: Option<u64>,
    /// Set once no LP can attach any more.
    over: Option<Error>,
    /// Whether that is because the run has reached its end.
    is_complete: bool,
    is_dropped: bool,
}

/// What has been asked since the engine last looked.
#[derive(Default)]
pub(crate) struct Requests {
    pub edit: Edit,
    pub arrivals: Vec<Arrival>,
}

impl Control {
    #[doc(hidden)]
    pub fn new(tunables: Tunables) -> Self {
        let wakeup = Arc::<Wakeup>::default();
        let snapshots = Arc::new(SnapshotQueue::new(wakeup.clone()));
        Self(Arc::new(Shared {
            tick: Default::default(),
            stop: Default::default(),
            interrupt: Default::default(),
            wakeup,
            blocked: Default::default(),
            snapshots,
            addresses: Default::default(),
            record: Default::default(),
            state: Mutex::new(State { tunables, ..State::default() }),
        }))
    }

    /// The tick that the run has reached.
    pub fn tick(&self) -> Tick {
        self.0.tick.load(SeqCst)
    }

    /// Makes the run that is under way, or else the next one, return before its next window. It can go on afterwards,
    /// unless it ran in the background with attached LPs, which are then told that it is over.
    ///
    /// Hosts that are at an event get a second to end it. A run that has been stuck for `run.stuck_after` is given up: it
    /// returns an error, and leaves its threads behind.
    pub fn stop(&self) {
        self.0.stop.store(true, SeqCst);
        self.0.interrupt.store(true, SeqCst);
    }

    /// Once the run is over, whether it has reached its end.
    #[doc(hidden)]
    pub fn ending(&self) -> Option<Result<()>> {
        let state = lock(&self.0.state);
        state.over.clone().map(|cause| if state.is_complete { Ok(()) } else { Err(cause) })
    }

    /// An observer that includes nothing yet.
    pub fn observer(&self) -> Observer {
        Observer::new(self.0.snapshots.clone())
    }

    pub(crate) fn set_tick(&self, tick: Tick) {
        self.0.tick.store(tick, SeqCst);
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.0.stop.load(SeqCst)
    }

    pub(crate) fn clear_stop(&self) {
        self.0.stop.store(false, SeqCst);
    }

    pub(crate) fn interrupt(&self) -> &Arc<AtomicBool> {
        &self.0.interrupt
    }

    /// Whether the engine has been asked anything that it has yet to take.
    pub(crate) fn has_requests(&self) -> bool {
        self.0.interrupt.load(SeqCst) || self.is_stopping() || !self.snapshots().is_empty()
    }

    pub(crate) fn take_requests(&self) -> Requests {
        self.0.interrupt.store(false, SeqCst);
        std::mem::take(&mut lock(&self.0.state).requests)
    }

    pub(crate) fn is_dropped(&self) -> bool {
        lock(&self.0.state).is_dropped
    }

    #[doc(hidden)]
    pub fn addresses(&self) -> &Addresses {
        &self.0.addresses
    }

    #[doc(hidden)]
    pub fn wakeup(&self) -> &Wakeup {
        &self.0.wakeup
    }

    #[doc(hidden)]
    pub fn blocked(&self) -> &Arc<BlockedThreads> {
        &self.0.blocked
    }

    pub(crate) fn snapshots(&self) -> &SnapshotQueue {
        &self.0.snapshots
    }

    /// Keeps and logs a warning, unless it has been given before.
    #[doc(hidden)]
    pub fn warn(&self, warning: String) {
        let mut state = lock(&self.0.state);
        if !state.warnings.contains(&warning) {
            state.warnings.push(warning.clone());
            drop(state);
            log::warn!("{warning}");
        }
    }

    #[doc(hidden)]
    pub fn warnings(&self) -> Vec<String> {
        lock(&self.0.state).warnings.clone()
    }

    /// Tells all attached LPs that the run is over: by `failure`, or else because it has reached its end.
    #[doc(hidden)]
    pub fn end(&self, failure: Option<&Error>) {
        let mut state = lock(&self.0.state);
        state.is_complete |= state.over.is_none() && failure.is_none();
        state.over.get_or_insert_with(|| {
            failure.cloned().unwrap_or_else(|| Error::new(ErrorKind::Ended, "the run has ended"))
        });
        state.attachments.iter().for_each(|attachment| attachment.close(failure));
    }

    /// The simulation is being dropped, or given up.
    #[doc(hidden)]
    pub fn shut(&self, cause: &Error) {
        lock(&self.0.state).is_dropped = true;
        self.stop();
        self.end(Some(cause));
        self.take_requests();
        self.0.snapshots.close();
    }
}
