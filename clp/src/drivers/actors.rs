//! The actix shell: one actor for each CLP, one arbiter for each worker.
//!
//! The conductor's own thread is worker 0, so a run on one thread never waits for another.

use crate::{
    conductor::{Driver, not_hosted},
    machine::Clp,
    vocabulary::{Batch, ClpId, Input, Report},
};
use actix::{
    Actor, ActorContext, Addr, Arbiter, ArbiterHandle, Context, Handler, Message, MessageResult, System, SystemRunner,
};
use lp::{Error, ErrorKind, Result};
use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError, RwLock,
        atomic::{AtomicUsize, Ordering::SeqCst},
        mpsc,
    },
    thread::JoinHandle,
    time::{Duration, Instant},
};
use tokio::sync::Notify;

/// How long a worker looks out for more before it sleeps: between windows, and while others are still at work in a phase.
/// Waking a thread takes longer than many whole phases, and on a virtual machine it comes back to cold caches.
const LINGER: Duration = Duration::from_micros(200);
const LINGER_IN_A_PHASE: Duration = Duration::from_millis(20);

/// A counter on a cache line of its own.
#[derive(Default)]
#[repr(align(128))]
struct Counter(AtomicUsize);

/// Inputs wait here and not in the actor's mailbox, so that a CLP takes all that have come at once, and answers them
/// with one batch for each link.
type Inbox = Arc<Mutex<Vec<Input>>>;

struct Address {
    shell: Addr<Shell>,
    inbox: Inbox,
    thread: usize,
}

/// What the shells and the conductor share.
struct Exchange {
    /// By the numbers of the CLPs.
    addresses: RwLock<Vec<Option<Address>>>,
    /// The shells that have been woken and are not yet done, in all and for each worker.
    in_flight: Counter,
    queued: Vec<Counter>,
    quiet: Notify,
    elsewhere: Mutex<Vec<Batch>>,
    /// Whether each worker has a core to itself, and may spin on it.
    lingers: bool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Exchange {
    fn send(&self, to: ClpId, input: Input) {
        let addresses = self.addresses.read().unwrap_or_else(PoisonError::into_inner);
        match (addresses.get(to as usize).and_then(Option::as_ref), input) {
            (Some(Address { shell, inbox, thread }), input) => {
                // A phase bounds what is in flight, so the inbox needs no bound of its own.
                let mut inbox = lock(inbox);
                inbox.push(input);
                if inbox.len() == 1 {
                    self.in_flight.0.fetch_add(1, SeqCst);
                    self.queued[*thread].0.fetch_add(1, SeqCst);
                    drop(inbox);
                    shell.do_send(Wake);
                }
            }
            (None, Input::Batch(batch)) => lock(&self.elsewhere).push(batch),
            (None, Input::Command(_)) => {}
        }
    }

    fn finish_one(&self) {
        if self.in_flight.0.fetch_sub(1, SeqCst) == 1 {
            self.quiet.notify_one();
        }
    }

    fn is_quiet(&self) -> bool {
        self.in_flight.0.load(SeqCst) == 0
    }

    fn linger(&self, thread: usize) {
        // Worker 0 must get back to the conductor once the phase is over.
        let idle = || self.queued[thread].0.load(SeqCst) == 0 && !(thread == 0 && self.is_quiet());
        if self.lingers && idle() {
            let start = Instant::now();
            while idle() && !self.is_quiet() && start.elapsed() < LINGER_IN_A_PHASE {
                // If the host is busy after all, the worker waited for may need this core.
                if start.elapsed() < LINGER { std::hint::spin_loop() } else { std::thread::yield_now() }
            }
            let start = Instant::now();
            while idle() && start.elapsed() < LINGER {
                std::hint::spin_loop();
            }
        }
    }
}

struct Shell {
    clp: Option<Box<Clp>>,
    thread: usize,
    inbox: Inbox,
    inputs: Vec<Input>,
    report: Arc<Mutex<Report>>,
    exchange: Arc<Exchange>,
}

impl Actor for Shell {
    type Context = Context<Self>;
}

/// Tells a shell that its inbox is no longer empty.
struct Wake;

impl Message for Wake {
    type Result = ();
}

impl Handler<Wake> for Shell {
    type Result = ();

    fn handle(&mut self, _: Wake, _: &mut Context<Self>) {
        std::mem::swap(&mut self.inputs, &mut lock(&self.inbox));
        if let Some(clp) = &mut self.clp {
            let is_load = self.inputs.iter().all(|input| match input {
                Input::Command(command) => command.is_load(),
                Input::Batch(_) => true,
            });
            let start = Instant::now();
            clp.handle(&mut self.inputs.drain(..), |batch| self.exchange.send(batch.to, Input::Batch(batch)));
            let mut report = lock(&self.report);
            clp.report(&mut report);
            report.tally.busy_nanos += if is_load { start.elapsed().as_nanos() as u64 } else { 0 };
        }
        self.exchange.queued[self.thread].0.fetch_sub(1, SeqCst);
        self.exchange.finish_one();
        self.exchange.linger(self.thread);
    }
}

/// Asks a shell for its CLP. An actor cannot change its arbiter, so this is how a CLP moves.
struct Surrender;

impl Message for Surrender {
    type Result = Option<Box<Clp>>;
}

impl Handler<Surrender> for Shell {
    type Result = MessageResult<Surrender>;

    fn handle(&mut self, _: Surrender, context: &mut Context<Self>) -> Self::Result {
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
    /// `stack` bytes each. They spin briefly between phases if `lingers`.
    pub fn new(threads: usize, stack: usize, lingers: bool) -> Result<Self> {
        let (addresses, in_flight, quiet, elsewhere) = Default::default();
        let queued = (0..threads.max(1)).map(|_| Counter::default()).collect();
        let exchange = Arc::new(Exchange { addresses, in_flight, queued, quiet, elsewhere, lingers });
        let system = bare_system();
        let mut actors =
            Self { system, own: Arbiter::current(), others: Vec::new(), reports: BTreeMap::new(), exchange };
        for number in 1..threads {
            actors.others.push(start_worker(number, stack).map_err(|cause| {
                let flaw = format_args!("cannot start {threads} threads ({cause}): lower run.threads or run.stack");
                Error::new(ErrorKind::Io, flaw)
            })?);
        }
        Ok(actors)
    }
}

impl Driver for Actors {
    fn start(&mut self, mut clp: Box<Clp>, thread: u32) {
        let (id, thread, report) = (clp.id(), thread as usize, Arc::<Mutex<Report>>::default());
        clp.report(&mut lock(&report));
        let (inbox, exchange) = (Inbox::default(), self.exchange.clone());
        let shell = Shell {
            clp: Some(clp),
            thread,
            inbox: inbox.clone(),
            inputs: Vec::new(),
            report: report.clone(),
            exchange,
        };
        let arbiter =
            thread.checked_sub(1).map_or_else(|| self.own.clone(), |other| self.others[other].0.arbiter().clone());
        let shell = Shell::start_in_arbiter(&arbiter, |_| shell);
        let mut addresses = self.exchange.addresses.write().unwrap_or_else(PoisonError::into_inner);
        if addresses.len() <= id as usize {
            addresses.resize_with(id as usize + 1, || None);
        }
        addresses[id as usize] = Some(Address { shell, inbox, thread });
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
            .and_then(|address| self.system.block_on(address.shell.send(Surrender)).ok()?)
            .ok_or_else(|| not_hosted(clp))
    }

    fn deliver(&mut self, inputs: &mut Vec<(ClpId, Input)>) -> Result<Vec<Batch>> {
        let exchange = &*self.exchange;
        inputs.drain(..).for_each(|(to, input)| exchange.send(to, input));
        self.system.block_on(async {
            while !exchange.is_quiet() {
                exchange.quiet.notified().await;
            }
        });
        Ok(std::mem::take(&mut lock(&exchange.elsewhere)))
    }

    fn reports(&mut self, read: &mut dyn FnMut(ClpId, &mut Report)) {
        self.reports.iter().for_each(|(&id, report)| read(id, &mut lock(report)));
    }
}

impl Drop for Actors {
    fn drop(&mut self) {
        // The shells hold the exchange, which holds their addresses.
        self.exchange.addresses.write().unwrap_or_else(PoisonError::into_inner).clear();
        for (system, thread) in self.others.drain(..) {
            system.stop();
            let _ = thread.join();
        }
    }
}
