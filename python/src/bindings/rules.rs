//! Compiling and calling the rules, and bringing their exceptions back.

use super::{
    batch::{Batch, figures},
    compiled::Program,
    decisions::Decisions,
    errors::raise,
};
use agents::{Checking, Compiled, Moment, Plan, Rules};
use clp::sync::lock;
use clptree::Tick;
use pyo3::{prelude::*, types::PyTracebackMethods};
use std::{
    collections::VecDeque,
    sync::{Arc, Mutex},
    time::Duration,
};

/// Several batches may fail before the run does, and one in turns may fail and be tried again.
const MOST_KEPT: usize = 64;

/// What tracing a rule has last given.
struct Traced {
    compiled: Option<Compiled>,
    /// The tick that this is for, unless it is for any.
    tick: Option<Tick>,
}

#[derive(Default)]
struct RuleState {
    traced: Option<Traced>,
    time: Duration,
}

pub struct PythonRules {
    plan: Arc<Plan>,
    /// A `Dispatch`.
    dispatch: Py<PyAny>,
    checking: Checking,
    /// Whether other processes will be told of an exception, who cannot be given its traceback in any other way.
    has_ranks: bool,
    states: Vec<Mutex<RuleState>>,
    /// The latest exceptions, each with the cause that the engine was given.
    raised: Mutex<VecDeque<(String, PyErr)>>,
}

impl PythonRules {
    pub fn new(plan: Arc<Plan>, dispatch: Py<PyAny>, checking: Checking, has_ranks: bool) -> Arc<Self> {
        let states = plan.rules.iter().map(|_| Mutex::default()).collect();
        Arc::new(Self { plan, dispatch, checking, has_ranks, states, raised: Mutex::default() })
    }

    /// Has each rule traced anew before it next runs.
    pub fn forget_programs(&self) {
        for state in &self.states {
            let outdated = lock(state).traced.take();
            drop(outdated);
        }
    }

    /// For each rule, the seconds that it has taken in this process.
    pub fn seconds(&self) -> Vec<f64> {
        self.states.iter().map(|state| lock(state).time.as_secs_f64()).collect()
    }

    /// Does some `work` for a `rule`, and keeps the exception if that raises.
    fn call<T>(&self, rule: usize, work: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> Result<T, String> {
        let keep = |py: Python, exception: PyErr| {
            let traceback = exception.traceback(py).filter(|_| self.has_ranks).and_then(|it| it.format().ok());
            let traceback = traceback.map_or(String::new(), |lines| format!("\n{}", lines.trim_end()));
            let cause = format!("{} raised {exception}{traceback}", self.plan.rules[rule].name);
            let mut raised = lock(&self.raised);
            raised.push_back((cause.clone(), exception));
            // Dropping an exception can run any code, so that waits until the lock is free.
            let oldest = (raised.len() > MOST_KEPT).then(|| raised.pop_front());
            drop((raised, oldest));
            cause
        };
        let outcome = Python::try_attach(|py| work(self.dispatch.bind(py)).map_err(|exception| keep(py, exception)));
        outcome.unwrap_or_else(|| Err("Python is shutting down".into()))
    }

    /// Lets go of the exceptions. Their tracebacks lead to the simulation, which Python could not free while they are held here.
    pub fn forget(&self) {
        let raised = std::mem::take(&mut *lock(&self.raised));
        drop(raised);
    }

    /// The exception that caused `error`, or else one that stands for it.
    pub fn explain(&self, py: Python, error: clptree::Error) -> PyErr {
        let text = error.to_string();
        let raised = lock(&self.raised);
        let cause = raised.iter().rfind(|(cause, _)| text.ends_with(cause));
        cause.map_or_else(|| raise(error), |(_, exception)| exception.clone_ref(py))
    }
}

impl Rules for PythonRules {
    fn compile(&self, &Moment { rule, tick, steps_done, globals }: &Moment) -> Result<Option<Compiled>, String> {
        if let Some(traced) =
            lock(&self.states[rule]).traced.as_ref().filter(|it| it.tick.is_none_or(|own| own == tick))
        {
            return Ok(traced.compiled.clone());
        }
        self.call(rule, |dispatch| {
            let traced = dispatch
                .call_method1("compile", (rule, tick, steps_done, figures(&globals.totals), &globals.parameters))?;
            let (program, inputs, varies): (Option<Bound<Program>>, Vec<u64>, bool) = traced.extract()?;
            let compiled = program.map(|program| Compiled { program: program.get().0.clone(), inputs });
            let traced = Traced { compiled: compiled.clone(), tick: varies.then_some(tick) };
            let outdated = lock(&self.states[rule]).traced.replace(traced);
            drop(outdated);
            Ok(compiled)
        })
    }

    fn decide(&self, batch: &Arc<agents::Batch>) -> Result<agents::Decisions, String> {
        let mut decisions = self.call(batch.rule, |dispatch| {
            let decisions = dispatch.call_method1("decide", (Batch(batch.clone()),))?;
            Ok(std::mem::take(&mut decisions.cast::<Decisions>()?.try_borrow_mut()?.own))
        })?;
        decisions.sort();
        Ok(decisions)
    }

    fn checking(&self) -> Checking {
        self.checking
    }

    fn note_time(&self, rule: usize, time: Duration) {
        lock(&self.states[rule]).time += time;
    }
}
