//! Stopping in good order on Ctrl-C, SIGTERM and SIGHUP.

use lp::{Error, ErrorKind, Result};
use model::{Control, Simulation, Summary};
use signal_hook::{
    consts::{SIGINT, SIGTERM},
    flag,
};
use std::{
    process::ExitCode,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
        mpsc,
    },
    time::Duration,
};

/// The signal of a terminal that has closed, unless `nohup` has asked for it to be ignored.
#[cfg(unix)]
fn hangup() -> Option<i32> {
    use signal_hook::consts::SIGHUP;
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let ignored = u64::from_str_radix(status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?.trim(), 16).ok()?;
    (ignored >> (SIGHUP - 1) & 1 == 0).then_some(SIGHUP)
}

#[cfg(not(unix))]
fn hangup() -> Option<i32> {
    None
}

/// The signal that has come, or 0.
#[derive(Default)]
pub(crate) struct Signals(Arc<AtomicUsize>);

impl Signals {
    /// From now on, the first signal stops a run at its next window. A second Ctrl-C ends the program at once.
    pub fn catch(&self) -> Result<()> {
        let impatient = Arc::new(AtomicBool::new(false));
        let note = |signal| flag::register_usize(signal, self.0.clone(), signal as usize).map(drop);
        flag::register_conditional_shutdown(SIGINT, 128 + SIGINT, impatient.clone())
            .and_then(|_| flag::register(SIGINT, impatient))
            .and_then(|_| [SIGINT, SIGTERM].into_iter().chain(hangup()).try_for_each(note))
            .map_err(|cause| Error::new(ErrorKind::Io, format_args!("cannot catch signals: {cause}")))
    }

    /// The exit status that tells of the signal, if one has come.
    pub fn status(&self) -> Option<ExitCode> {
        Some(self.0.load(SeqCst) as u8).filter(|&signal| signal != 0).map(|signal| ExitCode::from(128 + signal))
    }

    /// Waits for one, or until something else `is_due`.
    pub fn wait(&self, is_due: impl Fn() -> bool) {
        while self.status().is_none() && !is_due() {
            std::thread::sleep(Duration::from_millis(25));
        }
    }

    /// Runs `simulation` to its end or to a signal, and calls `watch` now and then meanwhile.
    pub fn run(&self, simulation: &mut Simulation, mut watch: impl FnMut(&Control) + Send) -> Result<Summary> {
        let control = simulation.control();
        let (running, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(Duration::from_millis(25)) == Err(mpsc::RecvTimeoutError::Timeout) {
                    if self.status().is_some() {
                        control.stop();
                    }
                    watch(&control);
                }
                watch(&control);
            });
            let summary = simulation.run();
            drop(running);
            summary
        })
    }
}
