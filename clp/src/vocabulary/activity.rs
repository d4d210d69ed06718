//! What a run is doing right now, for another thread that wants to know whether it is stuck.

use lp::{LpId, Tick};
use std::sync::{
    Arc, Mutex, PoisonError, Weak,
    atomic::{AtomicU64, Ordering::Relaxed},
};

const NOBODY: u64 = u64::MAX;

/// The event that one CLP is in. It has a cache line to itself, because every event writes to it.
#[repr(align(128))]
pub(crate) struct CurrentEvent {
    lp: AtomicU64,
    tick: AtomicU64,
}

impl Default for CurrentEvent {
    fn default() -> Self {
        Self { lp: AtomicU64::new(NOBODY), tick: AtomicU64::new(0) }
    }
}

impl CurrentEvent {
    #[inline]
    pub fn enter(&self, lp: LpId, tick: Tick) {
        self.lp.store(lp.key(), Relaxed);
        self.tick.store(tick, Relaxed);
    }

    #[inline]
    pub fn leave(&self) {
        self.lp.store(NOBODY, Relaxed);
    }
}

/// The signs of life of one process's share of a run.
#[derive(Default)]
pub struct Activity {
    steps: AtomicU64,
    clps: Mutex<Vec<Weak<CurrentEvent>>>,
}

/// An [`Activity`] at one moment. Between two that are equal, nothing has got any further.
#[derive(Default, PartialEq)]
pub struct ActivitySnapshot {
    steps: u64,
    /// The events under way.
    pub events: Vec<(LpId, Tick)>,
}

impl Activity {
    /// Notes that something has got further.
    #[inline]
    pub fn step(&self) {
        self.steps.store(self.steps.load(Relaxed).wrapping_add(1), Relaxed);
    }

    pub(crate) fn include(&self, current: &Arc<CurrentEvent>) {
        let mut clps = self.clps.lock().unwrap_or_else(PoisonError::into_inner);
        clps.retain(|clp| clp.strong_count() > 0);
        clps.push(Arc::downgrade(current));
    }

    /// How it stands now.
    pub fn snapshot(&self) -> ActivitySnapshot {
        let clps = self.clps.lock().unwrap_or_else(PoisonError::into_inner);
        let events = clps.iter().filter_map(Weak::upgrade).map(|clp| (clp.lp.load(Relaxed), clp.tick.load(Relaxed)));
        let events = events.filter(|&(lp, _)| lp != NOBODY).map(|(lp, tick)| (LpId::new(lp), tick)).collect();
        ActivitySnapshot { steps: self.steps.load(Relaxed), events }
    }
}
