//! What the worker threads of a process know of each other, and what one does while it has no input.
//!
//! A *phase* here is not a model's. It lasts from when the conductor hands the CLPs their inputs until none has any
//! left.

use super::offer::Offer;
use lp::helpers::{Help, Helpers};
use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{
            AtomicBool, AtomicU64, AtomicUsize,
            Ordering::{Relaxed, SeqCst},
        },
    },
    time::{Duration, Instant},
};
use tokio::sync::Notify;

/// How long an idle worker polls for work before it sleeps: between phases, and while others are still busy in one.
/// Waking a thread takes longer than many whole phases, and on a virtual machine it comes back to cold caches.
const LINGER: Duration = Duration::from_micros(200);
const LINGER_IN_A_PHASE: Duration = Duration::from_millis(20);

/// The least time that events must take to be worth handing over.
const GRAIN_NANOS: u64 = 6000;

/// A counter on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct Counter(AtomicUsize);

#[derive(Default)]
struct Worker {
    /// How many of its actors have been woken and are not yet done.
    queued: Counter,
    offer: Offer,
    is_awake: AtomicBool,
    /// Wakes the worker, which then calls [`Workers::help_while_idle`].
    alarm: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

pub(super) struct Workers {
    all: Vec<Worker>,
    /// The sum of their `queued`.
    in_flight: Counter,
    open_offers: Counter,
    quiet: Notify,
    /// Whether each has a core to itself, so that it may spin and another may rely on its help.
    pub have_cores: bool,
}

impl Workers {
    pub fn new(count: usize, have_cores: bool) -> Self {
        Self {
            all: (0..count).map(|_| Worker::default()).collect(),
            in_flight: Default::default(),
            open_offers: Default::default(),
            quiet: Default::default(),
            have_cores,
        }
    }

    pub fn set_alarm(&self, thread: usize, alarm: impl Fn() + Send + Sync + 'static) {
        let _ = self.all[thread].alarm.set(Box::new(alarm));
    }

    /// An actor of `thread` is about to be woken.
    pub fn expect_one(&self, thread: usize) {
        self.in_flight.0.fetch_add(1, SeqCst);
        self.all[thread].queued.0.fetch_add(1, SeqCst);
    }

    /// An actor of `thread` has dealt with its inputs.
    pub fn finish_one(&self, thread: usize) {
        self.all[thread].queued.0.fetch_sub(1, SeqCst);
        if self.in_flight.0.fetch_sub(1, SeqCst) == 1 {
            self.quiet.notify_one();
        }
    }

    fn is_quiet(&self) -> bool {
        self.in_flight.0.load(SeqCst) == 0
    }

    /// Waits until no actor has inputs left, which ends the phase.
    pub async fn quiet(&self) {
        while !self.is_quiet() {
            self.quiet.notified().await;
        }
    }

    /// Polls the other workers' offers and helps with them, until `thread` has input or has been idle for long.
    pub fn help_while_idle(&self, thread: usize) {
        let own = &self.all[thread];
        // Worker 0 must get back to the conductor once the phase is over.
        let is_idle = || own.queued.0.load(SeqCst) == 0 && !(thread == 0 && self.is_quiet());
        if !self.have_cores {
            return;
        }
        own.is_awake.store(true, SeqCst);
        let mut since = Instant::now();
        let mut was_quiet = false;
        while is_idle() {
            let has_helped = self.help_once(thread);
            let is_quiet = self.is_quiet();
            if has_helped || (is_quiet && !was_quiet) {
                since = Instant::now();
            }
            was_quiet = is_quiet;
            match since.elapsed() {
                waited if waited < LINGER => std::hint::spin_loop(),
                // Other programs may be using the machine's cores, so a busy worker may need this one.
                waited if waited < LINGER_IN_A_PHASE && !is_quiet => std::thread::yield_now(),
                _ => break,
            }
        }
        own.is_awake.store(false, SeqCst);
    }

    /// The others, the next ones first, which have the neighbouring parts of the tree.
    fn others(&self, thread: usize) -> impl Iterator<Item = &Worker> {
        self.all[thread + 1..].iter().chain(&self.all[..thread])
    }

    fn help_once(&self, thread: usize) -> bool {
        self.open_offers.0.load(SeqCst) > 0 && self.others(thread).any(|other| other.offer.take_up())
    }
}

/// The other workers, as the helpers of one CLP.
pub(super) struct WorkerHelpers {
    workers: Arc<Workers>,
    thread: usize,
    grain: AtomicUsize,
    /// The time that the CLP's own worker has spent on shared work, and that its helpers have.
    nanos: [AtomicU64; 2],
    /// The time for which it has waited for them.
    waited: AtomicU64,
}

impl WorkerHelpers {
    pub fn new(workers: Arc<Workers>, thread: usize) -> Self {
        Self { workers, thread, grain: AtomicUsize::new(1), nanos: Default::default(), waited: AtomicU64::new(0) }
    }

    /// Returns the nanoseconds that all workers have spent on this CLP since the last call, and the part of those spent
    /// on work that could be shared. The CLP's own worker has taken `nanos` for `events` events. From that it also
    /// estimates the grain: the number of events that take `GRAIN_NANOS`.
    pub fn account(&self, nanos: u64, events: u64) -> [u64; 2] {
        let busy_nanos = nanos.saturating_sub(self.waited.swap(0, Relaxed));
        let [own, others] = self.nanos.each_ref().map(|nanos| nanos.swap(0, Relaxed));
        // A few events, such as those run again after a miss, are too small a sample for the estimate.
        if events as usize >= self.grain.load(Relaxed).min(64) {
            let grain = GRAIN_NANOS * events / (busy_nanos + others).max(1);
            self.grain.store(grain.max(1) as usize, Relaxed);
        }
        [busy_nanos + others, own + others]
    }
}

impl Helpers for WorkerHelpers {
    fn count(&self) -> usize {
        self.workers.all.len() - 1
    }

    fn idle(&self) -> usize {
        self.workers.others(self.thread).filter(|other| other.queued.0.load(Relaxed) == 0).count()
    }

    fn grain(&self) -> usize {
        self.grain.load(Relaxed)
    }

    fn share(&self, wanted: usize, help: &Help, own: &mut dyn FnMut()) {
        let workers = &*self.workers;
        let panic = Mutex::new(None);
        let help = || {
            let start = Instant::now();
            let outcome = catch_unwind(AssertUnwindSafe(help));
            let has_helped =
                outcome.unwrap_or_else(|cause| panic.lock().map(|mut first| *first = Some(cause)).is_err());
            if has_helped {
                self.nanos[1].fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
            }
            has_helped
        };
        let start = Instant::now();
        let mut own_nanos = 0;
        workers.all[self.thread].offer.during(&help, || {
            workers.open_offers.0.fetch_add(1, SeqCst);
            let idle = workers.others(self.thread).filter(|other| other.queued.0.load(SeqCst) == 0).take(wanted);
            for asleep in idle.filter(|other| !(other.is_awake.load(SeqCst) || other.is_awake.swap(true, SeqCst))) {
                asleep.alarm.get().inspect(|alarm| alarm());
            }
            own();
            workers.open_offers.0.fetch_sub(1, SeqCst);
            own_nanos = start.elapsed().as_nanos() as u64;
        });
        self.nanos[0].fetch_add(own_nanos, Relaxed);
        self.waited.fetch_add(start.elapsed().as_nanos() as u64 - own_nanos, Relaxed);
        // The CLP reports a helper's panic as it does its own.
        if let Some(cause) = panic.into_inner().unwrap_or_else(PoisonError::into_inner) {
            resume_unwind(cause);
        }
    }
}
