//! A running model, as its host holds it.

mod state;
mod tree;

use clp::ranks::Ranks;
use engine::{
    Engine, Setup, Summary, Watchdog,
    control::Control,
    pending::{Awaited, Pending},
};
use lp::{Error, ErrorKind, Result, Tick, error::panic_message};
use std::{
    net::SocketAddr,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, mpsc},
    thread::{self, JoinHandle},
};

type Job = Box<dyn FnOnce(&mut Engine) + Send>;

/// The state is read about so many bytes at a time, so that no process has to hold all of it.
pub(crate) const PAGE: usize = 8 << 20;

/// Between runs, the engine looks after observers and attached LPs this often.
const REST: std::time::Duration = std::time::Duration::from_millis(10);

/// A model that has started. Between runs it rests at a tick, and its state can be read.
///
/// It has threads of its own, so it works inside a tokio runtime as well as outside; its methods block. Under MPI,
/// every rank must make the same calls, and gets the same answers.
pub struct Simulation {
    jobs: Option<mpsc::Sender<Job>>,
    /// The engine's thread, and the watchdog's, which ends after it or with an error.
    threads: Option<(JoinHandle<()>, JoinHandle<Result<()>>)>,
    control: Control,
    watchdog: Arc<Watchdog>,
    has_checkpoint_dir: bool,
    /// Whether the last run was started in the background.
    may_be_running: bool,
    /// The process that has its threads. A child that is forked from that gets none of them.
    process: u32,
}

const FORKED: &str = "a simulation cannot be used in a forked process, which lacks its threads: start one there";

fn ended() -> Error {
    Error::new(ErrorKind::Ended, "the simulation has ended")
}

/// Does the jobs that come in, until the simulation is dropped.
fn work(mut engine: Engine, jobs: &mpsc::Receiver<Job>, watchdog: &Watchdog) {
    loop {
        match jobs.recv_timeout(REST) {
            Ok(job) => {
                watchdog.during(true, || job(&mut engine));
                engine.serve_at_rest(std::time::Duration::ZERO);
            }
            Err(mpsc::RecvTimeoutError::Timeout) => engine.serve_at_rest(REST),
            Err(mpsc::RecvTimeoutError::Disconnected) => return,
        }
    }
}

/// Dismisses the watchdog, however the engine's thread ends.
struct WatchdogGuard(Arc<Watchdog>);

impl Drop for WatchdogGuard {
    fn drop(&mut self) {
        self.0.shutdown.notify();
    }
}

impl Simulation {
    pub(crate) fn start(setup: Setup, ranks: Ranks) -> Result<Self> {
        let control = Control::new(setup.tunables());
        let watchdog = Arc::<Watchdog>::default();
        let stack = setup.config.run.stack;
        let stuck_after = setup.config.run.stuck_after;
        let awaited = ranks.awaited();
        let has_checkpoint_dir = setup.config.checkpoint.dir.is_some();
        let refused =
            |cause| Error::new(ErrorKind::Io, format_args!("cannot start a thread ({cause}): lower run.stack"));
        let (jobs, inbox) = mpsc::channel();
        let (started, outcome) = mpsc::channel();
        let shared = control.clone();
        let guard = WatchdogGuard(watchdog.clone());
        // actix needs a thread whose runtime is its own.
        let engine = thread::Builder::new().name("clptree".into()).stack_size(stack).spawn(move || {
            match Engine::new(setup, ranks, shared, guard.0.clone()) {
                Ok(engine) => {
                    let _ = started.send(Ok(()));
                    work(engine, &inbox, &guard.0);
                }
                Err(error) => drop(started.send(Err(error))),
            }
        });
        let shared = control.clone();
        let watching = watchdog.clone();
        let watcher = thread::Builder::new()
            .name("clptree watchdog".into())
            .spawn(move || watching.watch(&shared, &awaited, stuck_after));
        let threads = Some((engine.map_err(refused)?, watcher.map_err(refused)?));
        let simulation = Self {
            jobs: Some(jobs),
            threads,
            control,
            watchdog,
            has_checkpoint_dir,
            may_be_running: false,
            process: std::process::id(),
        };
        outcome.recv().map_err(|_| ended())?.map(|()| simulation)
    }

    /// Has `job` run on the engine's thread.
    fn submit<T: Send + 'static>(
        &self,
        awaited: Awaited,
        job: impl FnOnce(&mut Engine) -> Result<T> + Send + 'static,
    ) -> Pending<T> {
        if self.process != std::process::id() {
            let (promise, pending) = engine::pending::promise();
            promise.fulfil(Err(Error::new(ErrorKind::Ended, FORKED)));
            return pending;
        }
        let (promise, pending) = self.control.blocked().promise(awaited);
        self.watchdog.guard(promise.canceller());
        let job = move |engine: &mut Engine| {
            let fault = |panic: Box<_>| {
                Error::new(ErrorKind::Internal, format_args!("the engine panicked: {}", panic_message(&*panic)))
            };
            if !promise.is_cancelled() {
                promise.fulfil(catch_unwind(AssertUnwindSafe(|| job(engine))).map_err(fault).flatten());
            }
        };
        self.send(Box::new(job));
        pending
    }

    /// If the engine has ended, the job is dropped, and its promise says so.
    fn send(&self, job: Job) {
        let _ = self.jobs.as_ref().map(|jobs| jobs.send(job));
    }

    #[doc(hidden)]
    pub fn call<T: Send + 'static>(&self, job: impl FnOnce(&mut Engine) -> Result<T> + Send + 'static) -> Result<T> {
        self.submit(Awaited::State, job).wait()
    }

    /// Starts a run to `run.ticks` and returns at once, so that this thread can drive attached LPs. Until the answer has
    /// come, the other methods that read the state wait for it; on a thread whose own attached LP holds time back, they
    /// fail instead.
    pub fn run_in_background(&mut self) -> Pending<Summary> {
        self.may_be_running = true;
        self.submit(Awaited::Run, |engine| engine.run(true))
    }

    /// Writes a checkpoint, for [`Model::restore`](crate::Model::restore), into a folder that has no other run's. No
    /// run ever removes it.
    pub fn save(&self, folder: impl AsRef<std::path::Path>) -> Result<()> {
        let folder = folder.as_ref().to_path_buf();
        self.call(move |engine| engine.save(&folder))
    }

    /// Writes a checkpoint into `checkpoint.dir` if that is set, as the end of a run does. It is among the newest
    /// `checkpoint.keep`, and goes when it no longer is.
    pub fn checkpoint(&self) -> Result<()> {
        self.call(Engine::checkpoint)
    }

    /// Replaces the lines of the model's identity that begin with `prefix`, for the checkpoints from now on.
    #[doc(hidden)]
    pub fn restate(&self, prefix: String, facts: Vec<String>) -> Result<()> {
        self.call(move |engine| {
            let lines = &mut engine.saver.identity;
            if lines.iter().filter(|line| line.starts_with(&prefix)).eq(&facts) {
                return Ok(());
            }
            let first = lines.iter().position(|line| line.starts_with(&prefix)).unwrap_or(lines.len());
            lines.retain(|line| !line.starts_with(&prefix));
            lines.splice(first..first, facts);
            engine.note_change();
            Ok(())
        })
    }

    /// Ends the simulation as dropping it does, but says so if its last checkpoint cannot be written.
    pub fn close(mut self) -> Result<()> {
        self.save_before_closing()
    }

    /// Saves a simulation that rests at a tick which `checkpoint.dir` may lack. One that is at work is only stopped.
    fn save_before_closing(&mut self) -> Result<()> {
        let is_wanted = std::mem::take(&mut self.has_checkpoint_dir);
        if is_wanted && !self.may_be_running { self.call(Engine::checkpoint_before_closing) } else { Ok(()) }
    }

    /// What it has warned of, each thing once: checkpoints that were passed over, likely mistakes of the model, and who has
    /// been stuck. The same goes to the `log` crate.
    pub fn warnings(&self) -> Result<Vec<String>> {
        Ok(self.control.warnings())
    }

    /// Runs to `run.ticks`, and tells attached LPs that the run is over.
    pub fn run(&mut self) -> Result<Summary> {
        self.wait_for_run(|engine| engine.run(false))
    }

    /// Runs the events before `tick`, which leaves the state at `tick`; or fewer, after [`Control::stop`] or once the model
    /// has [stopped](crate::Model::stop_when). Attached LPs wait for the next call.
    pub fn run_until(&mut self, tick: Tick) -> Result<Summary> {
        self.wait_for_run(move |engine| engine.run_until(tick))
    }

    /// The same until so many whole `steps` are over.
    pub fn run_until_step(&mut self, steps: u64) -> Result<Summary> {
        self.wait_for_run(move |engine| engine.run_until(engine.conductor.schema().end_of(steps)))
    }

    fn wait_for_run(&mut self, run: impl FnOnce(&mut Engine) -> Result<Summary> + Send + 'static) -> Result<Summary> {
        let summary = self.submit(Awaited::Run, run).wait()?;
        self.may_be_running = false;
        Ok(summary)
    }

    /// [`Control::set`] between two runs. A new value of a parameter holds from the next step on.
    pub fn set(&mut self, settings: &(impl config::Settings + ?Sized)) -> Result<()> {
        self.control.set(settings).and_then(|()| self.call(Engine::take_changes))
    }

    /// The changes of parameters so far, as settings with which a config repeats them.
    pub fn changes(&self) -> Result<Vec<String>> {
        self.call(|engine| engine.take_changes().map(|()| engine.changes()))
    }

    /// The tick at which so many whole `steps` are over.
    pub fn end_of_step(&self, steps: u64) -> Result<Tick> {
        self.call(move |engine| Ok(engine.conductor.schema().end_of(steps)))
    }

    /// Whether the model has [stopped](crate::Model::stop_when), so that no run will take it further.
    pub fn is_over(&self) -> Result<bool> {
        self.call(|engine| Ok(engine.conductor.series().is_over()))
    }

    /// The tick that the state is at.
    pub fn tick(&self) -> Tick {
        self.control.tick()
    }

    /// How the page has asked for the model to start again, if it has.
    #[doc(hidden)]
    pub fn restart(&self) -> Result<Option<engine::Restart>> {
        self.call(Engine::restart)
    }

    /// A handle by which other threads follow, steer and stop this.
    pub fn control(&self) -> Control {
        self.control.clone()
    }

    /// Where `metrics.listen` has opened its port, which tells the number if the config gave 0.
    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.control.addresses().metrics.get().copied()
    }

    /// The address of the live page, on the first MPI rank. It has a random token, without which nobody can steer the
    /// run, or see the page from another machine.
    pub fn page_url(&self) -> Option<String> {
        self.control.addresses().page.get().cloned()
    }

    /// Where `serve.listen` has opened its port, if the model serves clients and this is its first MPI rank.
    pub fn serve_address(&self) -> Option<SocketAddr> {
        self.control.addresses().service.get().copied()
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            // Its threads are the parent's, and their locks may have been held at the fork.
            return std::mem::forget((self.jobs.take(), self.threads.take()));
        }
        if let Err(error) = self.save_before_closing() {
            log::error!("{error}");
        }
        self.control.shut(&ended());
        self.jobs = None;
        if let Some((engine, watchdog)) = self.threads.take()
            && let Ok(Ok(())) = watchdog.join()
        {
            let _ = engine.join();
        }
    }
}
