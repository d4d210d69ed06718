//! Calling the rules, and bringing their exceptions back.

use super::{batch::Batch, decisions::Decisions, errors::raise};
use agents::{Plan, Rules};
use pyo3::prelude::*;
use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};

/// Several batches may fail before the run does, and one in turns may fail and be tried again.
const MOST_KEPT: usize = 64;

pub struct PythonRules {
    plan: Arc<Plan>,
    /// For each rule, a function from a `Batch` to its `Decisions`.
    functions: Vec<Py<PyAny>>,
    /// The latest exceptions, each with the cause that the engine was given.
    raised: Mutex<VecDeque<(String, PyErr)>>,
}

impl PythonRules {
    pub fn new(plan: Arc<Plan>, functions: Vec<Py<PyAny>>) -> Arc<Self> {
        Arc::new(Self { plan, functions, raised: Mutex::default() })
    }

    /// Lets go of the exceptions. Their tracebacks lead to the simulation, which Python could not free while they are held here.
    pub fn forget(&self) {
        let raised = std::mem::take(&mut *self.raised.lock().unwrap_or_else(PoisonError::into_inner));
        drop(raised);
    }

    /// The exception that caused `error`, or else one that stands for it.
    pub fn explain(&self, py: Python, error: clptree::Error) -> PyErr {
        let text = error.to_string();
        let raised = self.raised.lock().unwrap_or_else(PoisonError::into_inner);
        let cause = raised.iter().rfind(|(cause, _)| text.ends_with(cause));
        cause.map_or_else(|| raise(error), |(_, exception)| exception.clone_ref(py))
    }
}

impl Rules for PythonRules {
    fn decide(&self, batch: &Arc<agents::Batch>) -> Result<agents::Decisions, String> {
        let call = |py: Python| {
            let decisions = self.functions[batch.rule].bind(py).call1((Batch(batch.clone()),))?;
            Ok(std::mem::take(&mut decisions.cast::<Decisions>()?.try_borrow_mut()?.own))
        };
        let decided = Python::try_attach(|py| {
            call(py).map_err(|exception: PyErr| {
                let cause = format!("{} raised {exception}", self.plan.rules[batch.rule].name);
                let mut raised = self.raised.lock().unwrap_or_else(PoisonError::into_inner);
                raised.push_back((cause.clone(), exception));
                // Dropping an exception can run any code, so that waits until the lock is free.
                let oldest = (raised.len() > MOST_KEPT).then(|| raised.pop_front());
                drop((raised, oldest));
                cause
            })
        });
        let mut decisions: agents::Decisions = decided.unwrap_or_else(|| Err("Python is shutting down".into()))?;
        decisions.sort();
        Ok(decisions)
    }
}
