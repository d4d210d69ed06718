//! What the program says, and how it ends.

use clp::{drivers::Launch, sync::lock};
use lp::{Error, ErrorKind, Result};
use std::{collections::BTreeSet, io::Write, process::ExitCode, sync::Mutex};

pub(crate) fn conclude(outcome: Result<ExitCode>) -> ExitCode {
    // This starts MPI if an early error has kept that from happening.
    let rank = clp::drivers::place().map_or(0, |(rank, _)| rank);
    let first = clp::drivers::leave(outcome.as_ref().err().cloned());
    outcome.unwrap_or_else(|error| {
        // An error that many MPI ranks have is told once.
        if first.is_none_or(|first| first.rank == rank || first.error.as_ref() != Some(&error)) {
            log(format_args!("error: {error}"));
        }
        ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
    })
}

/// The first error among `outcomes`, with the text of all of them.
pub(crate) fn all_of(outcomes: impl IntoIterator<Item = Result<()>>) -> Result<()> {
    let errors: Vec<Error> = outcomes.into_iter().filter_map(Result::err).collect();
    let text = || errors.iter().map(Error::to_string).collect::<Vec<_>>().join("\nerror: ");
    errors.first().map_or(Ok(()), |first| Err(Error::new(first.kind(), text())))
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub(crate) fn log(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Says what a reader took a file for: once, though a sweep reads it for each run.
pub(crate) fn tell_reading(note: &str) {
    static TOLD: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if is_first_rank() == Ok(true) && lock(&TOLD).insert(note.into()) {
        log(format_args!("read {note}"));
    }
}

/// Writes a line to standard output. A reader that has seen enough is no error.
pub(crate) fn print(text: impl std::fmt::Display) -> Result<()> {
    if !is_first_rank()? {
        return Ok(());
    }
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::new(ErrorKind::Io, format_args!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// `count` with its thousands set apart.
pub(crate) fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// Whether this process speaks for the run, and writes its outputs.
pub(crate) fn is_first_rank() -> Result<bool> {
    if let Some(launch) = Launch::find().filter(|launch| !(cfg!(feature = "mpi") || launch.is_alone())) {
        return Err(Error::input(format_args!(
            "{launch}, but it was built without clptree's cargo feature `mpi`; {}",
            Launch::advice()
        )));
    }
    Ok(clp::drivers::place()?.0 == 0)
}

/// The rows of a table, with each column as wide as its widest cell.
pub(crate) fn aligned(table: &[Vec<String>]) -> String {
    let width = |column: usize| {
        table.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..table.first().map_or(0, Vec::len)).map(width).collect();
    let line =
        |row: &Vec<String>| row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>();
    table.iter().map(|row| line(row).trim_end().to_string()).collect::<Vec<_>>().join("\n")
}
