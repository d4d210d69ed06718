//! The command line, for the stock models and for users' own.

pub(crate) mod input;
mod output;
mod replay;
mod run;
pub(crate) mod scenario;
mod session;

pub use output::Csv;
pub use scenario::Scenario;

use clap::{Parser, Subcommand};
use lp::{Error, ErrorKind, Result};
use scenario::Loader;
use std::{io::Write, process::ExitCode};

/// The commands of any model.
#[derive(Subcommand)]
enum ModelCommand {
    /// Run the model that a config file describes
    Run(run::Run),
}

impl ModelCommand {
    fn execute(self, loader: Loader) -> Result<ExitCode> {
        match self {
            Self::Run(run) => run.execute(loader),
        }
    }
}

#[derive(Parser)]
#[command(about = "A simulation on clptree")]
struct UserProgram {
    #[command(subcommand)]
    command: ModelCommand,
}

/// Multi-agent simulation on a self-balancing tree of communication logical processes
#[derive(Parser)]
#[command(name = "clptree", version)]
enum StockProgram {
    #[command(flatten)]
    Model(ModelCommand),
    /// Replay real tracks, and find when things come within range of each other and part
    Replay(replay::Replay),
}

/// Makes a program of a model: `run`, `check` and `sweep`, with the config file, metrics, checkpoints and the report.
///
/// ```no_run
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Counters {
///     count: u64,
/// }
///
/// impl clptree::Scenario for Counters {
///     fn build(&mut self, model: &mut clptree::Model) -> clptree::Result<()> {
///         (0..self.count).for_each(|key| _ = model.variable_at(key, 0u64));
///         Ok(())
///     }
/// }
///
/// fn main() -> std::process::ExitCode {
///     clptree::main::<Counters>()
/// }
/// ```
pub fn main<S: Scenario + 'static>() -> ExitCode {
    conclude(UserProgram::parse().command.execute(scenario::load::<S>))
}

/// The `clptree` program.
pub fn stock_main() -> ExitCode {
    conclude(match StockProgram::parse() {
        StockProgram::Model(command) => command.execute(crate::stock::load),
        StockProgram::Replay(replay) => replay.execute(),
    })
}

fn conclude(outcome: Result<ExitCode>) -> ExitCode {
    outcome.unwrap_or_else(|error| {
        log(format_args!("error: {error}"));
        ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
    })
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
fn log(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Writes a line to standard output. A reader that has seen enough is no error.
fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::new(ErrorKind::Io, format_args!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// `count` with its thousands set apart.
fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}
