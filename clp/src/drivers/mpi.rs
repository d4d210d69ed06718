//! The transport over MPI.

use super::environment::is_launched;
use crate::conductor::Transport;
use lp::{Error, ErrorKind, Result};
use mpi::{
    Threading,
    environment::Universe,
    request::{WaitGuard, scope},
    topology::SimpleCommunicator,
    traits::{Communicator, Destination, MatchedReceiveVec, Source},
};
use std::sync::{
    LazyLock, Mutex, PoisonError,
    atomic::{AtomicU32, Ordering::Relaxed},
};

/// MPI counts are `i32`, so a longer message goes in pieces.
const PIECE: usize = 1 << 28;

/// The tags: a piece that more follow, the last piece, and the word that a process is leaving.
const MORE: i32 = 0;
const LAST: i32 = 1;
const FAREWELL: i32 = 2;

/// This process's rank and the number of ranks, and MPI itself until a simulation takes it.
type World = ((u32, u32), Mutex<Option<Universe>>);

/// MPI starts only under a launcher, because starting it opens ports.
static WORLD: LazyLock<Result<Option<World>>> = LazyLock::new(|| {
    if !is_launched() {
        return Ok(None);
    }
    match mpi::initialize_with_threading(Threading::Serialized) {
        Some((universe, threading)) if threading >= Threading::Serialized => {
            let place = (universe.world().rank() as u32, universe.world().size() as u32);
            Ok(Some((place, Mutex::new(Some(universe)))))
        }
        _ => {
            Err(Error::new(ErrorKind::Io, "MPI has been started already, or does not allow calls from a second thread"))
        }
    }
});

/// One more than the rank that is being waited for, or 0.
static AWAITED: AtomicU32 = AtomicU32::new(0);

pub(super) fn awaited() -> Option<u32> {
    AWAITED.load(Relaxed).checked_sub(1)
}

pub(super) fn place() -> Result<(u32, u32)> {
    Ok(WORLD.as_ref().map_err(Error::clone)?.as_ref().map_or((0, 1), |(place, _)| *place))
}

pub(super) fn take() -> Result<Option<Box<dyn Transport>>> {
    let Some((place, universe)) = WORLD.as_ref().map_err(Error::clone)? else { return Ok(None) };
    let universe = universe.lock().unwrap_or_else(PoisonError::into_inner).take();
    let universe = universe.ok_or_else(|| Error::input("under MPI, a process can start one simulation only"))?;
    Ok(Some(Box::new(Mpi { place: *place, universe: Some(universe), is_broken: false })))
}

struct Mpi {
    place: (u32, u32),
    universe: Option<Universe>,
    /// Whether the processes have fallen out of step.
    is_broken: bool,
}

impl Mpi {
    /// Sends `messages`, each ending in `tag`, and returns a process whose own ended otherwise, if there is one.
    fn swap(&mut self, messages: &mut [Vec<u8>], tag: i32) -> Option<usize> {
        let (world, me) = (SimpleCommunicator::world(), self.place.0 as usize);
        let others = || (0..self.place.1 as usize).filter(move |&other| other != me);
        let received: Vec<(Vec<u8>, i32)> = scope(|scope| {
            let mut sends = Vec::new();
            for other in others() {
                let (process, mut rest) = (world.process_at_rank(other as i32), &messages[other][..]);
                while let Some(piece) = rest.split_off(..PIECE) {
                    sends.push(WaitGuard::from(process.immediate_send_with_tag(scope, piece, MORE)));
                }
                sends.push(WaitGuard::from(process.immediate_send_with_tag(scope, rest, tag)));
            }
            others().map(|other| receive(&world, other)).collect()
        });
        AWAITED.store(0, Relaxed);
        let odd = others().zip(&received).find(|(_, (_, ending))| *ending != tag).map(|(other, _)| other);
        others().zip(received).for_each(|(other, (bytes, _))| messages[other] = bytes);
        self.is_broken |= odd.is_some();
        odd
    }
}

fn receive(world: &SimpleCommunicator, from: usize) -> (Vec<u8>, i32) {
    let (process, mut bytes, mut tries) = (world.process_at_rank(from as i32), Vec::new(), 0u32);
    AWAITED.store(from as u32 + 1, Relaxed);
    loop {
        // A blocking receive would spin on a core that the process waited for may need.
        let Some(message) = process.immediate_matched_probe() else {
            tries = tries.saturating_add(1);
            match tries {
                ..200 => std::hint::spin_loop(),
                200..50_000 => std::thread::yield_now(),
                _ => std::thread::sleep(std::time::Duration::from_micros(100)),
            }
            continue;
        };
        let (piece, status) = message.matched_receive_vec::<u8>();
        if bytes.is_empty() {
            bytes = piece
        } else {
            bytes.extend(piece)
        }
        if status.tag() != MORE {
            return (bytes, status.tag());
        }
    }
}

impl Transport for Mpi {
    fn rank(&self) -> u32 {
        self.place.0
    }

    fn count(&self) -> u32 {
        self.place.1
    }

    fn exchange(&mut self, mut messages: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
        if self.is_broken {
            return Err(Error::new(ErrorKind::Ended, "an MPI rank has left the run"));
        }
        match self.swap(&mut messages, LAST) {
            Some(other) => Err(Error::new(ErrorKind::Ended, format_args!("MPI rank {other} has left the run"))),
            None => Ok(messages),
        }
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        // Ending MPI waits for all processes. Leaving without it makes the launcher end those that are still there.
        if self.is_broken || self.swap(&mut vec![Vec::new(); self.place.1 as usize], FAREWELL).is_some() {
            std::mem::forget(self.universe.take());
        }
    }
}
