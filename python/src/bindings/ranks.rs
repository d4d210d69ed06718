//! Running on MPI ranks through mpi4py, so that one wheel serves with any MPI or none.

use clp::{
    drivers::Launch,
    ranks::{Arrival, Ranks, Transport, Waiting},
};
use clptree::{Config, Error, ErrorKind, Model, Result};
use pyo3::{prelude::*, types::PyBytes};
use std::time::Instant;

/// MPI counts are `i32`, so a longer message goes in pieces.
const LONGEST: usize = 1 << 28;

/// What a launcher has told this process, unless none has started it with others. With a `place`, only if that does not fit.
#[pyfunction]
pub fn launch(place: Option<(u32, u32)>) -> Option<String> {
    let launch = Launch::find().filter(|launch| !launch.is_alone() && place.is_none_or(|place| !launch.fits(place)))?;
    Some(format!("{launch}; {}", Launch::advice()))
}

/// A model that runs on the ranks of a `Channel`, or else alone.
pub fn new_model(config: &Config, channel: Option<Py<PyAny>>) -> Result<Model> {
    let Some(channel) = channel else { return Ok(Model::alone(config)) };
    let place = call(&channel, |channel| channel.getattr("place")?.extract())?;
    Ok(Model::on(
        config,
        Ranks::over(Box::new(Mpi4py { channel, place, waiting: Waiting::default(), opened: Instant::now() })),
    ))
}

struct Mpi4py {
    channel: Py<PyAny>,
    place: (u32, u32),
    waiting: Waiting,
    opened: Instant,
}

fn call<T>(channel: &Py<PyAny>, work: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> Result<T> {
    let failed = |flaw| Error::new(ErrorKind::Io, format_args!("MPI has failed: {flaw}"));
    let outcome = Python::try_attach(|py| work(channel.bind(py)).map_err(failed));
    outcome.unwrap_or_else(|| Err(Error::new(ErrorKind::Ended, "Python is shutting down")))
}

fn poll(channel: &Py<PyAny>) -> Result<Option<Arrival>> {
    call(channel, |channel| {
        let event: Option<(u32, Option<Bound<PyBytes>>)> = channel.call_method0("poll")?.extract()?;
        Ok(event
            .map(|(rank, bytes)| bytes.map_or(Arrival::Sent(rank), |it| Arrival::Message(rank, it.as_bytes().into()))))
    })
}

impl Transport for Mpi4py {
    fn place(&self) -> (u32, u32) {
        self.place
    }

    fn longest(&self) -> usize {
        LONGEST
    }

    fn send(&mut self, to: u32, bytes: Vec<u8>, wants_receipt: bool) -> Result<()> {
        call(&self.channel, |channel| channel.call_method1("send", (to, bytes, wants_receipt)).map(drop))
    }

    fn wait(&mut self) -> Result<Option<Arrival>> {
        self.waiting.wait(|| poll(&self.channel))
    }

    fn poll(&mut self) -> Result<Option<Arrival>> {
        poll(&self.channel)
    }

    fn now(&self) -> u64 {
        self.opened.elapsed().as_nanos() as u64
    }

    fn has_real_clock(&self) -> bool {
        true
    }
}

impl Drop for Mpi4py {
    fn drop(&mut self) {
        let _ = call(&self.channel, |channel| channel.call_method0("close").map(drop));
    }
}
