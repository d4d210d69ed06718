//! All processes of a job, and MPI's start and end where the host has not seen to those.

use super::transport::{check_threading, duplicate, lock};
use crate::{
    drivers::environment::Launch,
    ranks::{Failure, Ranks},
};
use lp::{Error, ErrorKind, Result};
use mpi::{Threading, environment::is_initialized, topology::SimpleCommunicator, traits::Communicator};
use std::{
    sync::{Mutex, MutexGuard, OnceLock, PoisonError, mpsc},
    thread::JoinHandle,
};

/// An MPI that was started here.
struct Own {
    /// All processes meet on these before each simulation and at their end, so that none waits for one that has given up.
    lobby: Ranks,
    /// MPI must be finalised on the thread that started it. So it has one, which waits for a word to do that.
    keeper: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

static OWN: OnceLock<Result<Mutex<Own>>> = OnceLock::new();

fn own() -> Result<Option<MutexGuard<'static, Own>>> {
    let own = OWN.get().map(|own| own.as_ref().map_err(Error::clone)).transpose()?;
    Ok(own.map(|own| own.lock().unwrap_or_else(PoisonError::into_inner)))
}

fn start() -> Result<Mutex<Own>> {
    let (started, lobby) = mpsc::channel();
    let (ending, end) = mpsc::channel();
    let keeper = std::thread::Builder::new().name("clptree mpi".into()).spawn(move || {
        let universe = mpi::initialize_with_threading(Threading::Serialized);
        let _ = started.send(duplicate(&SimpleCommunicator::world()));
        if end.recv().is_err() {
            std::mem::forget(universe);
        }
    });
    let failed = |cause: &dyn std::fmt::Display| Error::new(ErrorKind::Io, format_args!("cannot start MPI: {cause}"));
    let keeper = Some((ending, keeper.map_err(|cause| failed(&cause))?));
    let lobby = lobby.recv().map_err(|cause| failed(&cause))??;
    #[allow(unsafe_code, reason = "the standard library has no hook at exit")]
    unsafe extern "C" {
        safe fn atexit(hook: extern "C" fn()) -> i32;
    }
    atexit(finalise);
    Ok(Mutex::new(Own { lobby, keeper }))
}

/// Whether a simulation is alive or stuck. Its other processes are then not in the lobby, and only the launcher can end them.
fn is_in_use(own: &Own) -> bool {
    !lock().is_ok_and(|open| *open == usize::from(own.lobby.count() > 1))
}

extern "C" fn finalise() {
    let Some(Ok(Ok(mut own))) = OWN.get().map(|own| own.as_ref().map(Mutex::try_lock)) else { return };
    if let Some((ending, keeper)) = (!is_in_use(&own)).then(|| own.keeper.take()).flatten() {
        own.lobby = Ranks::default();
        let _ = (ending.send(()), keeper.join());
    }
}

/// This process's rank and the number of ranks, if MPI runs. It is started only under a launcher, since that opens ports.
fn world() -> Result<Option<(u32, u32)>> {
    let launch = Launch::find();
    if launch.is_some() && (OWN.get().is_some() || !is_initialized()) {
        OWN.get_or_init(start).as_ref().map_err(Error::clone)?;
    }
    // Once MPI is finalised, each of several processes would take itself for the only one.
    let open = if launch.is_some() { Some(lock()?) } else { lock().ok() };
    if open.is_none() || !is_initialized() {
        return Ok(None);
    }
    let world = SimpleCommunicator::world();
    let place = (world.rank() as u32, world.size() as u32);
    match launch.filter(|launch| !launch.fits(place)) {
        None => Ok(Some(place)),
        Some(launch) => Err(Error::input(format_args!(
            "{launch}, but MPI makes it rank {} of {}: use the launcher of the MPI that it was built with, {}; {}",
            place.0,
            place.1,
            mpi::environment::library_version().unwrap_or_default().split([',', '\n', '\0']).next().unwrap_or_default(),
            Launch::advice()
        ))),
    }
}

pub fn place() -> Result<(u32, u32)> {
    Ok(world()?.unwrap_or((0, 1)))
}

pub fn launched_ranks() -> Result<Ranks> {
    if place()?.1 == 1 {
        return Ok(Ranks::default());
    }
    check_threading()?;
    own()?.map(|mut own| own.lobby.agree(Ok(()))).transpose()?;
    duplicate(&SimpleCommunicator::world())
}

pub fn hosts_ranks() -> Result<Option<Ranks>> {
    (place()?.1 > 1 && OWN.get().is_none()).then(launched_ranks).transpose()
}

pub fn leave(error: Option<Error>) -> Option<Failure> {
    own().ok()?.filter(|own| !is_in_use(own)).map(|mut own| own.lobby.leave(error))
}
