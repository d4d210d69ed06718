//! What the LPs of a batch share: the request that they are all to carry out now.
//!
//! The engine lays a request out between phases, and each LP carries it out on whichever worker runs its event. Workers use
//! shards of their own, so that they do not fight over a lock for each LP.

use clp::sync::lock;
use lp::{
    Effects, Sensed, Tick, View,
    api::hosted::{Progress, retry_later},
};
use std::sync::{
    Arc, Mutex, PoisonError, RwLock, RwLockReadGuard,
    atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

const LANES: usize = 64;

/// One of a thing for each worker, or for a few of them.
pub struct PerWorker<T>(Vec<Shard<T>>);

#[derive(Default)]
#[repr(align(128))]
struct Shard<T>(T);

impl<T: Default> Default for PerWorker<T> {
    fn default() -> Self {
        Self((0..LANES).map(|_| Shard::default()).collect())
    }
}

/// The number of this thread's shard.
pub fn own_shard() -> usize {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static NUMBER: usize = THREADS.fetch_add(1, Relaxed) % LANES);
    NUMBER.with(|number| *number)
}

impl<T> PerWorker<T> {
    /// This thread's.
    pub fn own(&self) -> &T {
        &self.0[own_shard()].0
    }

    /// The values of all threads.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map(|shard| &shard.0)
    }
}

/// Something that a host wants to know of each LP of a batch.
pub(super) trait ReadEach: Send + Sync {
    /// Works the answer out for one of them, and keeps it.
    fn attempt(&self, member: usize, world: &View) -> Sensed<()>;
}

/// Something that a host wants each of them to do.
pub(super) type ActEach = Box<dyn Fn(usize, &mut Effects) + Send + Sync>;

#[derive(Clone, Default)]
pub(super) enum Task {
    #[default]
    Wait,
    /// The read with this number, counted from 1.
    Read(u64, Arc<dyn ReadEach>),
    /// End the event of this tick by doing these.
    Act(Tick, Arc<[ActEach]>),
}

/// The LPs of one batch.
#[derive(Default)]
pub struct Members {
    tasks: PerWorker<RwLock<Task>>,
    /// Whether any has had an event since the engine last looked, and whether any has missed something.
    is_awake: AtomicBool,
    has_missed: AtomicBool,
    /// Once the host has nothing more to say, each leaves at its next event.
    is_over: AtomicBool,
}

/// Setting a flag that is set would take its cache line from the other workers.
fn raise(flag: &AtomicBool) {
    if !flag.load(Relaxed) {
        flag.store(true, Relaxed);
    }
}

impl Members {
    pub(super) fn lay_out(&self, task: &Task) {
        self.tasks.iter().for_each(|shard| *shard.write().unwrap_or_else(PoisonError::into_inner) = task.clone());
    }

    /// Whether any has had an event since the last call, and whether any has missed something.
    pub(super) fn take_news(&self) -> (bool, bool) {
        (self.is_awake.swap(false, Relaxed), self.has_missed.swap(false, Relaxed))
    }

    pub(super) fn has_news(&self) -> bool {
        self.is_awake.load(Relaxed)
    }

    pub(super) fn end(&self) {
        raise(&self.is_over);
    }

    fn task(&self) -> RwLockReadGuard<'_, Task> {
        self.tasks.own().read().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One LP of a batch.
pub(crate) struct Member {
    all: Arc<Members>,
    index: usize,
    /// The number of the last read that it has answered, and what its event has done so far.
    state: Mutex<(u64, Progress)>,
}

impl Clone for Member {
    fn clone(&self) -> Self {
        Self { all: self.all.clone(), index: self.index, state: Mutex::new(lock(&self.state).clone()) }
    }
}

impl Member {
    pub fn new(all: Arc<Members>, index: usize) -> Self {
        Self { all, index, state: Mutex::default() }
    }

    /// Answers the read that is laid out, and puts the event off until the host has ended it.
    pub(super) fn sense(&self, world: &View) -> Sensed<()> {
        let task = self.all.task();
        let (answered, progress) = &mut *lock(&self.state);
        progress.restore(world);
        match &*task {
            Task::Act(tick, _) if *tick == world.tick() => return Ok(()),
            _ if self.all.is_over.load(Relaxed) => return Ok(()),
            Task::Read(number, read) if number > answered => match read.attempt(self.index, world) {
                Ok(()) => {
                    *answered = *number;
                    progress.save(world);
                }
                Err(_) => raise(&self.all.has_missed),
            },
            _ => {}
        }
        raise(&self.all.is_awake);
        Err(retry_later(world))
    }

    pub(super) fn act(&mut self, effects: &mut Effects) {
        self.state.get_mut().unwrap_or_else(PoisonError::into_inner).1 = Progress::default();
        match &*self.all.task() {
            Task::Act(tick, acts) if *tick == effects.tick() => acts.iter().for_each(|act| act(self.index, effects)),
            _ => effects.retire(effects.me()),
        }
    }
}
