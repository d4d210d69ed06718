//! The transport over a communicator of its own.

#![allow(unsafe_code, reason = "the mpi crate cannot send a buffer that it owns, nor hand a communicator to a thread")]

use crate::{
    clock,
    ranks::{Arrival, Ranks, Transport, Waiting},
};
use lp::{Error, ErrorKind, Result};
use mpi::{
    Threading,
    environment::{is_finalized, is_initialized, threading_support},
    request::{Request, StaticScope},
    topology::SimpleCommunicator,
    traits::{Communicator, Destination, MatchedReceiveVec, Source},
};
use std::{
    collections::{BTreeMap, VecDeque},
    mem::ManuallyDrop,
    sync::{Mutex, MutexGuard, PoisonError},
};

/// MPI counts are `i32`, so a longer message goes in pieces.
const LONGEST: usize = 1 << 28;

/// The number of transports. Its lock is held for each call of MPI, which need not allow two at once.
static OPEN: Mutex<usize> = Mutex::new(0);

pub(super) fn lock() -> Result<MutexGuard<'static, usize>> {
    let open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    if is_finalized() { Err(Error::new(ErrorKind::Ended, "MPI has been finalised")) } else { Ok(open) }
}

/// Refuses an MPI that only one thread may call: a simulation has a thread of its own.
pub(super) fn check_threading() -> Result<()> {
    let _open = lock()?;
    if !is_initialized() || threading_support() < Threading::Serialized {
        let flaw =
            "clptree calls MPI from a thread of its own, so MPI must be started with MPI_THREAD_SERIALIZED or more";
        return Err(Error::input(format_args!("{flaw}: use `mpi::initialize_with_threading(Threading::Serialized)`")));
    }
    Ok(())
}

/// The processes of `communicator`, which all must call this. What they send each other cannot meet the host's messages.
pub fn duplicate(communicator: &impl Communicator) -> Result<Ranks> {
    check_threading()?;
    let mut open = lock()?;
    if communicator.target_size() != communicator.size() {
        return Err(Error::input("a simulation cannot run on an intercommunicator"));
    }
    let own = ManuallyDrop::new(communicator.duplicate());
    let place = (own.rank() as u32, own.size() as u32);
    *open += 1;
    drop(open);
    Ok(Ranks::over(Box::new(Mpi { own, place, sending: BTreeMap::new(), waiting: Waiting::default() })))
}

/// A message on its way. If it is dropped before it has arrived, its bytes stay where MPI expects them.
struct Sending {
    request: ManuallyDrop<Request<'static, [u8]>>,
    bytes: ManuallyDrop<Vec<u8>>,
}

struct Mpi {
    own: ManuallyDrop<SimpleCommunicator>,
    place: (u32, u32),
    /// By receiver, the oldest first.
    sending: BTreeMap<u32, VecDeque<Sending>>,
    waiting: Waiting,
}

// SAFETY: MPI's handles belong to no thread. `check_threading` has passed, and all calls are made under the lock.
unsafe impl Send for Mpi {}

impl Transport for Mpi {
    fn place(&self) -> (u32, u32) {
        self.place
    }

    fn longest(&self) -> usize {
        LONGEST
    }

    fn send(&mut self, to: u32, bytes: Vec<u8>, wants_receipt: bool) -> Result<()> {
        let _open = lock()?;
        let process = self.own.process_at_rank(to as i32);
        // SAFETY: the vector's contents are neither changed nor freed until the request is over.
        let contents: &'static [u8] = unsafe { std::slice::from_raw_parts(bytes.as_ptr(), bytes.len()) };
        let request = match wants_receipt {
            true => process.immediate_synchronous_send(StaticScope, contents),
            false => process.immediate_send(StaticScope, contents),
        };
        let sending = Sending { request: ManuallyDrop::new(request), bytes: ManuallyDrop::new(bytes) };
        self.sending.entry(to).or_default().push_back(sending);
        Ok(())
    }

    fn wait(&mut self) -> Result<Option<Arrival>> {
        let mut waiting = self.waiting;
        let arrival = waiting.wait(|| self.poll());
        self.waiting = waiting;
        arrival
    }

    fn poll(&mut self) -> Result<Option<Arrival>> {
        let _open = lock()?;
        if let Some(message) = self.own.any_process().immediate_matched_probe() {
            let (bytes, status) = message.matched_receive_vec::<u8>();
            return Ok(Some(Arrival::Message(status.source_rank() as u32, bytes)));
        }
        // Only the oldest for each receiver is tested, so that many for a stalled one do not delay the others.
        self.sending.retain(|_, queue| !queue.is_empty());
        for (&to, queue) in &mut self.sending {
            let Some(Sending { request, bytes }) = queue.pop_front() else { continue };
            match ManuallyDrop::into_inner(request).test() {
                Ok(_) => {
                    drop(ManuallyDrop::into_inner(bytes));
                    return Ok(Some(Arrival::Sent(to)));
                }
                Err(request) => queue.push_front(Sending { request: ManuallyDrop::new(request), bytes }),
            }
        }
        Ok(None)
    }

    fn now(&self) -> u64 {
        clock::now()
    }

    fn has_real_clock(&self) -> bool {
        true
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        // If the host has finalised MPI, the communicator went with it.
        if let Ok(mut open) = lock() {
            *open -= 1;
            // SAFETY: it is not used again.
            unsafe { ManuallyDrop::drop(&mut self.own) }
        }
    }
}
