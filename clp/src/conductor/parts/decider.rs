//! The balancer, with the thread that its long jobs run on while the model goes on.

use crate::{
    balance::{BalanceConfig, Balancer, Decision, LoadKind, Measurement, Observation, Orders, Outcome, Plan},
    vocabulary::Trace,
};
use lp::{Error, ErrorKind, Result, error::panic_message};
use std::thread::{self, JoinHandle};

/// Only that of the first MPI rank decides. The others are told its orders.
pub struct Decider {
    balancer: Balancer,
    /// The thread that works on a cut, and the bytes of its stack.
    cutter: Option<JoinHandle<Result<Outcome>>>,
    stack: usize,
    /// Without one, a cut is ready after one window, however long it really takes.
    has_real_clock: bool,
    has_looked: bool,
    /// Whether it is to look after each window.
    is_watching: bool,
    decisions: Vec<Decision>,
    measurement: Option<Measurement>,
}

impl Decider {
    pub fn new(balancer: Balancer, stack: usize, has_real_clock: bool) -> Self {
        Self {
            balancer,
            cutter: None,
            stack,
            has_real_clock,
            has_looked: false,
            is_watching: false,
            decisions: Vec::new(),
            measurement: None,
        }
    }

    pub fn balancer(&self) -> &Balancer {
        &self.balancer
    }

    pub fn config(&self) -> &BalanceConfig {
        self.balancer.config()
    }

    /// Takes other settings, and gives up the cut that was begun under the old ones.
    pub fn configure(&mut self, config: BalanceConfig) {
        self.balancer.configure(config);
        self.cutter = None;
    }

    pub fn follow(&mut self, plan: &Plan) {
        self.balancer.follow(plan);
    }

    pub fn has_looked(&self) -> bool {
        self.has_looked
    }

    pub fn is_watching(&self) -> bool {
        self.is_watching
    }

    /// Whether a cut is ready, and may be taken up at once.
    pub fn is_cut_ready(&self) -> bool {
        let is_over = |cutter: &JoinHandle<_>| cutter.is_finished() || !self.has_real_clock;
        self.config().load == LoadKind::Cpu && self.cutter.as_ref().is_some_and(is_over)
    }

    pub fn decide(&mut self, seen: &Observation, trace: Trace) -> Result<Orders> {
        self.collect_cut(seen)?;
        let orders = self.balancer.decide(seen, trace)?;
        self.start_cut().map(|()| orders)
    }

    /// Keeps what is to be remembered of the `orders` of a look.
    pub fn note(&mut self, orders: &mut Orders) {
        self.has_looked = true;
        self.is_watching = orders.is_watching;
        self.decisions.append(&mut orders.decisions);
        self.measurement = orders.measurement.or(self.measurement);
    }

    pub fn take_decisions(&mut self) -> Vec<Decision> {
        std::mem::take(&mut self.decisions)
    }

    pub fn take_measurement(&mut self) -> Option<Measurement> {
        self.measurement.take()
    }

    /// Gives the balancer the outcome of its job, if that is ready or must be waited for.
    fn collect_cut(&mut self, seen: &Observation) -> Result<()> {
        let is_due = self.is_cut_ready() || self.balancer.cannot_wait(seen);
        let Some(cutter) = self.cutter.take_if(|_| is_due) else { return Ok(()) };
        let panicked = |panic| Error::new(ErrorKind::Internal, format_args!("cutting panicked: {panic}"));
        self.balancer.take_outcome(cutter.join().map_err(|panic| panicked(panic_message(&*panic).to_string()))??);
        Ok(())
    }

    /// Starts the balancer's job, if it has a new one. A thread whose job it has given up ends by itself.
    fn start_cut(&mut self) -> Result<()> {
        self.cutter.take_if(|_| !self.balancer.is_waiting());
        let Some(job) = self.balancer.take_job() else { return Ok(()) };
        let thread = thread::Builder::new().name("clptree cutter".into()).stack_size(self.stack);
        let refused = |cause| Error::new(ErrorKind::Io, format_args!("cannot start a thread to cut on: {cause}"));
        self.cutter = Some(thread.spawn(|| job.run()).map_err(refused)?);
        Ok(())
    }
}
