//! The real clock.

use std::{sync::LazyLock, time::Instant};

/// The nanoseconds since it was first read.
pub(crate) fn now() -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_nanos() as u64
}

/// The nanoseconds for which this thread has had a core.
#[cfg(unix)]
pub(crate) fn on_core() -> u64 {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime);
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

#[cfg(not(unix))]
pub(crate) use now as on_core;
