//! The engine's rows of a log, and the lock on the folder that they go to.

use agents::{LogQueue, World};
use clptree::Tick;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use std::{
    fs::{File, TryLockError},
    path::PathBuf,
    sync::Arc,
};

/// What this process has of one log. It can be used during a run.
#[pyclass(frozen, module = "clptree._native")]
pub struct Log {
    pub(super) world: Arc<World>,
    pub(super) number: u32,
}

impl Log {
    /// Without the GIL, since a checkpoint may hold the lock for long.
    fn with<T: Send>(&self, py: Python, job: impl FnOnce(&mut LogQueue) -> T + Send) -> T {
        py.detach(|| job(&mut self.world.log(self.number)))
    }
}

#[pymethods]
impl Log {
    /// For each tick before `end`: that tick, its step, and the words of its rows.
    fn read<'py>(&self, py: Python<'py>, end: Tick) -> Vec<(Tick, u64, Bound<'py, PyArray1<u64>>)> {
        let copies = self.with(py, |queue| {
            Vec::from_iter(queue.rows.range(..end).map(|(&tick, rows)| (tick, rows.step, rows.words.clone())))
        });
        copies.into_iter().map(|(tick, step, words)| (tick, step, words.into_pyarray(py))).collect()
    }

    /// The number of those words.
    fn size(&self, py: Python, end: Tick) -> usize {
        self.with(py, |queue| queue.rows.range(..end).map(|(_, rows)| rows.words.len()).sum())
    }

    /// Removes those rows, and adds their `checksum` to its own.
    fn remove(&self, py: Python, end: Tick, checksum: u64) {
        self.with(py, |queue| {
            queue.rows = queue.rows.split_off(&end);
            queue.checksum = queue.checksum.wrapping_add(checksum);
        })
    }

    /// That of all rows that have been removed.
    fn checksum(&self, py: Python) -> u64 {
        self.with(py, |queue| queue.checksum)
    }

    /// Makes it as if it had never had a row.
    fn clear(&self, py: Python) {
        self.with(py, |queue| *queue = LogQueue::default())
    }
}

/// A lock on a file, which ends with `release` or with the process.
#[pyclass(frozen, module = "clptree._native")]
pub struct FileLock(File);

#[pymethods]
impl FileLock {
    /// There is none if another has it.
    #[staticmethod]
    fn take(path: PathBuf) -> PyResult<Option<Self>> {
        let file = File::options().create(true).write(true).truncate(false).open(path)?;
        // Any other error is from one of the cluster file systems that have no locks.
        Ok((!matches!(file.try_lock(), Err(TryLockError::WouldBlock))).then_some(Self(file)))
    }

    fn release(&self) {
        let _ = self.0.unlock();
    }
}
