//! The `clptree` program.

use pyo3::prelude::*;
use std::{ffi::OsString, process::ExitCode};

/// Returns the exit status. `command` would start the program again.
#[pyfunction]
pub fn main(py: Python, command: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    let status = py.detach(|| clptree::Stock::main(command, arguments));
    // An `ExitCode` does not tell its number.
    (0..=u8::MAX).find(|&number| ExitCode::from(number) == status).unwrap_or(1)
}
