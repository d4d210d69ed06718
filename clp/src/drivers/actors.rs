//! The actix driver: one actor for each CLP, one arbiter for each worker.
//!
//! The conductor's own thread is worker 0, so a run on one thread never waits for another.

use super::{
    core_speed::{CoreSpeed, CoreTime},
    workers::{WorkerHelpers, Workers},
};
use crate::{
    conductor::{Driver, not_hosted},
    machine::Clp,
    vocabulary::{Batch, ClpId, Input, Report},
};
use actix::{
    Actor, ActorContext, Addr, Arbiter, ArbiterHandle, Context, Handler, Message, MessageResult, System, SystemRunner,
};
use lp::{Error, ErrorKind, Result};
use smallvec::SmallVec;
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, RwLock, Weak, mpsc},
    thread::JoinHandle,
    time::Instant,
};

/// Inputs wait here and not in the actor's mailbox, so that a CLP takes all that have come at once, and answers them
/// with one batch for each link.
type Inbox = Arc<Mutex<Vec<Input>>>;

struct Address {
    actor: Addr<ClpActor>,
    inbox: Inbox,
    thread: usize,
}

/// What the actors and the conductor share.
struct Exchange {
    /// By the numbers of the CLPs.
    addresses: RwLock<Vec<Option<Address>>>,
    workers: Arc<Workers>,
    elsewhere: Mutex<Vec<Batch>>,
    /// Reading it takes a system call, so it is kept only once the speed has been asked for.
    core_time: OnceLock<CoreTime>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Exchange {
    /// Puts all of `inputs` into their inboxes, and only then wakes the actors, so that no answer overtakes one.
    fn send(&self, inputs: impl IntoIterator<Item = (ClpId, Input)>) {
        let addresses = self.addresses.read().unwrap_or_else(PoisonError::into_inner);
        let mut asleep = SmallVec::<[&Addr<ClpActor>; 8]>::new();
        for (to, input) in inputs {
            match (addresses.get(to as usize).and_then(Option::as_ref), input) {
                (Some(Address { actor, inbox, thread }), input) => {
                    // A phase bounds what is in flight, so the inbox needs no bound of its own.
                    let mut inbox = lock(inbox);
                    inbox.push(input);
                    if inbox.len() == 1 {
                        self.workers.expect_one(*thread);
                        asleep.push(actor);
                    }
                }
                (None, Input::Batch(batch)) => lock(&self.elsewhere).push(batch),
                (None, Input::Command(_)) => {}
            }
        }
        asleep.into_iter().for_each(|actor| actor.do_send(Wake));
    }
}

struct ClpActor {
    clp: Option<Box<Clp>>,
    thread: usize,
    inbox: Inbox,
    inputs: Vec<Input>,
    report: Arc<Mutex<Report>>,
    exchange: Arc<Exchange>,
    helpers: Arc<WorkerHelpers>,
}

impl Actor for ClpActor {
    type Context = Context<Self>;
}

/// Tells an actor that its inbox is no longer empty, or an idle worker that another could use its help.
struct Wake;

impl Message for Wake {
    type Result = ();
}

impl Handler<Wake> for ClpActor {
    type Result = ();

    fn handle(&mut self, _: Wake, _: &mut Context<Self>) {
        std::mem::swap(&mut self.inputs, &mut lock(&self.inbox));
        if let Some(clp) = &mut self.clp {
            let is_load = self.inputs.iter().all(|input| match input {
                Input::Command(command) => command.is_load(),
                Input::Batch(_) => true,
            });
            let start = Instant::now();
            let send = |batch: Batch| self.exchange.send([(batch.to, Input::Batch(batch))]);
            let mut handle = || clp.handle(&mut self.inputs.drain(..), send);
            match self.exchange.core_time.get() {
                Some(time) => time.measure(handle),
                None => handle(),
            }
            let mut report = lock(&self.report);
            let attempts = report.tally.events + report.tally.misses;
            clp.report(&mut report);
            let busy = if is_load { start.elapsed().as_nanos() as u64 } else { 0 };
            let tally = &mut report.tally;
            let [busy, shared] = self.helpers.account(busy, tally.events + tally.misses - attempts);
            tally.busy_nanos += busy;
            tally.shared_nanos += shared;
        }
        self.exchange.workers.finish_one(self.thread);
        self.exchange.workers.help_while_idle(self.thread);
    }
}

/// Wakes a worker that has no input.
struct WakeWorker {
    workers: Weak<Workers>,
    thread: usize,
}

impl Actor for WakeWorker {
    type Context = Context<Self>;
}

impl Handler<Wake> for WakeWorker {
    type Result = ();

    fn handle(&mut self, _: Wake, _: &mut Context<Self>) {
        self.workers.upgrade().inspect(|workers| workers.help_while_idle(self.thread));
    }
}

/// Asks an actor for its CLP. An actor cannot change its arbiter, so this is how a CLP moves.
struct TakeClp;

impl Message for TakeClp {
    type Result = Option<Box<Clp>>;
}

impl Handler<TakeClp> for ClpActor {
    type Result = MessageResult<TakeClp>;

    fn handle(&mut self, _: TakeClp, context: &mut Context<Self>) -> Self::Result {
        context.stop();
        MessageResult(self.clp.take())
    }
}

/// Runs CLPs as actors.
pub struct Actors {
    system: SystemRunner,
    own: ArbiterHandle,
    /// Workers 1 and up.
    others: Vec<(System, JoinHandle<()>)>,
    reports: BTreeMap<ClpId, Arc<Mutex<Report>>>,
    exchange: Arc<Exchange>,
    speed: CoreSpeed,
}

/// The workers wait for each other only, so their runtimes need neither sockets nor timers.
fn bare_system() -> SystemRunner {
    System::with_tokio_rt(|| {
        tokio::runtime::Builder::new_current_thread().build().expect("a bare runtime takes no resources")
    })
}

/// Starts a worker. It has a system of its own, because actix cannot choose the stack of an arbiter that it starts.
fn start_worker(number: usize, stack: usize) -> std::io::Result<(System, JoinHandle<()>)> {
    let (started, system) = mpsc::channel();
    let thread =
        std::thread::Builder::new().name(format!("clptree worker {number}")).stack_size(stack).spawn(move || {
            let runner = bare_system();
            let _ = started.send(System::current());
            let _ = runner.run();
        })?;
    Ok((system.recv().map_err(std::io::Error::other)?, thread))
}

impl Actors {
    /// Makes the calling thread, which must not be inside a tokio runtime, the first of `threads` workers. The others get
    /// `stack` bytes each. If they `have_cores`, idle ones help the busy, and spin briefly before they sleep.
    pub fn new(threads: usize, stack: usize, have_cores: bool) -> Result<Self> {
        let workers = Arc::new(Workers::new(threads.max(1), have_cores));
        let exchange = Arc::new(Exchange {
            addresses: RwLock::default(),
            workers,
            elsewhere: Mutex::default(),
            core_time: OnceLock::new(),
        });
        let system = bare_system();
        let mut actors = Self {
            system,
            own: Arbiter::current(),
            others: Vec::new(),
            reports: BTreeMap::new(),
            exchange,
            speed: CoreSpeed::default(),
        };
        for number in 1..threads {
            actors.others.push(start_worker(number, stack).map_err(|cause| {
                let flaw = format_args!("cannot start {threads} threads ({cause}): lower run.threads or run.stack");
                Error::new(ErrorKind::Io, flaw)
            })?);
        }
        for thread in 0..threads {
            let workers = Arc::downgrade(&actors.exchange.workers);
            let alarm = WakeWorker::start_in_arbiter(&actors.arbiter(thread), move |_| WakeWorker { workers, thread });
            actors.exchange.workers.set_alarm(thread, move || alarm.do_send(Wake));
        }
        Ok(actors)
    }

    fn arbiter(&self, thread: usize) -> ArbiterHandle {
        thread.checked_sub(1).map_or_else(|| self.own.clone(), |other| self.others[other].0.arbiter().clone())
    }
}

impl Driver for Actors {
    fn start(&mut self, mut clp: Box<Clp>, thread: u32) {
        let id = clp.id();
        let thread = thread as usize;
        let report = Arc::<Mutex<Report>>::default();
        clp.report(&mut lock(&report));
        let inbox = Inbox::default();
        let exchange = self.exchange.clone();
        let helpers = Arc::new(WorkerHelpers::new(exchange.workers.clone(), thread));
        if exchange.workers.have_cores {
            clp.share_with(helpers.clone());
        }
        let actor = ClpActor {
            clp: Some(clp),
            thread,
            inbox: inbox.clone(),
            inputs: Vec::new(),
            report: report.clone(),
            exchange,
            helpers,
        };
        let actor = ClpActor::start_in_arbiter(&self.arbiter(thread), |_| actor);
        let mut addresses = self.exchange.addresses.write().unwrap_or_else(PoisonError::into_inner);
        if addresses.len() <= id as usize {
            addresses.resize_with(id as usize + 1, || None);
        }
        addresses[id as usize] = Some(Address { actor, inbox, thread });
        self.reports.insert(id, report);
    }

    fn stop(&mut self, clp: ClpId) -> Result<Box<Clp>> {
        self.reports.remove(&clp);
        let hosted = self
            .exchange
            .addresses
            .write()
            .unwrap_or_else(PoisonError::into_inner)
            .get_mut(clp as usize)
            .and_then(Option::take);
        hosted
            .and_then(|address| self.system.block_on(address.actor.send(TakeClp)).ok()?)
            .ok_or_else(|| not_hosted(clp))
    }

    fn deliver(&mut self, inputs: &mut Vec<(ClpId, Input)>) -> Result<Vec<Batch>> {
        let exchange = &*self.exchange;
        exchange.send(inputs.drain(..));
        self.system.block_on(exchange.workers.quiet());
        Ok(std::mem::take(&mut lock(&exchange.elsewhere)))
    }

    fn reports(&mut self, read: &mut dyn FnMut(ClpId, &mut Report)) {
        self.reports.iter().for_each(|(&id, report)| read(id, &mut lock(report)));
    }

    fn speed(&mut self) -> Option<f64> {
        self.speed.read(self.exchange.core_time.get_or_init(CoreTime::default))
    }
}

impl Drop for Actors {
    fn drop(&mut self) {
        // Its actors hold the exchange, which holds their addresses.
        self.exchange.addresses.write().unwrap_or_else(PoisonError::into_inner).clear();
        for (system, thread) in self.others.drain(..) {
            system.stop();
            let _ = thread.join();
        }
    }
}
