//! Long work that Ctrl-C can end.

use pyo3::{exceptions::PyRuntimeError, prelude::*};
use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError},
    },
    thread,
    time::Duration,
};

const BETWEEN_CHECKS: Duration = Duration::from_millis(50);

/// Does `job` on another thread, while this one handles Python's signals. If a handler raises, the job's flag is set, and it is
/// left to end by itself.
pub fn interruptibly<T: Send + 'static>(
    py: Python,
    job: impl FnOnce(&AtomicBool) -> T + Send + 'static,
) -> PyResult<T> {
    let (sender, mut receiver) = mpsc::channel();
    let is_cancelled = Arc::new(AtomicBool::new(false));
    let flag = is_cancelled.clone();
    thread::Builder::new().name("clptree set-up".into()).spawn(move || drop(sender.send(job(&flag))))?;
    loop {
        let receiver = &mut receiver;
        match py.detach(move || receiver.recv_timeout(BETWEEN_CHECKS)) {
            Ok(outcome) => return Ok(outcome),
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| is_cancelled.store(true, Relaxed))?,
            Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("the set-up has panicked")),
        }
    }
}
