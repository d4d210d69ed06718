//! The command line, for the stock models and for users' own.

mod allocator;
mod check;
mod ddm;
#[cfg(fuzzing)]
pub mod fuzz;
pub(crate) mod input;
mod output;
mod reload;
mod replay;
mod report;
mod run;
pub(crate) mod scenario;
mod session;
mod signals;
mod sweep;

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
    /// Check a config file, and print the settings in force
    Check(check::Check),
    /// Run a grid of settings, and rank them
    Sweep(sweep::Sweep),
}

impl ModelCommand {
    fn execute(self, loader: Loader) -> Result<ExitCode> {
        match self {
            Self::Run(run) => run.execute(loader),
            Self::Check(check) => check.execute(loader),
            Self::Sweep(sweep) => sweep.execute(loader),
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
    /// Match regions, on the instances of the DDM testbed, and form multicast groups
    #[command(subcommand)]
    Ddm(ddm::Ddm),
    /// Print the config of a stock model, to start from
    Init {
        /// The model
        #[arg(value_parser = crate::stock::MODELS.map(|stock| stock.name))]
        kind: String,
    },
    /// Print the JSON Schema of config files, with which editors complete their keys
    Schema,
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
    allocator::return_large_blocks();
    conclude(UserProgram::parse().command.execute(scenario::load::<S>))
}

/// The `clptree` program.
pub fn stock_main() -> ExitCode {
    allocator::return_large_blocks();
    conclude(match StockProgram::parse() {
        StockProgram::Model(command) => command.execute(crate::stock::load),
        StockProgram::Replay(replay) => replay.execute(),
        StockProgram::Ddm(ddm) => ddm.execute(),
        StockProgram::Init { kind } => {
            let stock = crate::stock::MODELS.iter().find(|stock| stock.name == kind);
            // The first line names the schema, which lies beside the stock configs only.
            let config = stock.and_then(|stock| stock.config.split_once('\n')).unwrap_or_default().1;
            print(config.trim_end()).map(|()| ExitCode::SUCCESS)
        }
        StockProgram::Schema => print(format_args!("{:#}", crate::stock::schema())).map(|()| ExitCode::SUCCESS),
    })
}

fn conclude(outcome: Result<ExitCode>) -> ExitCode {
    outcome.unwrap_or_else(|error| {
        log(format_args!("error: {error}"));
        ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
    })
}

/// The first error among `outcomes`, with the text of all of them.
fn all_of(outcomes: impl IntoIterator<Item = Result<()>>) -> Result<()> {
    let errors: Vec<Error> = outcomes.into_iter().filter_map(Result::err).collect();
    let text = || errors.iter().map(Error::to_string).collect::<Vec<_>>().join("\nerror: ");
    errors.first().map_or(Ok(()), |first| Err(Error::new(first.kind(), text())))
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
fn log(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Writes a line to standard output. A reader that has seen enough is no error.
fn print(text: impl std::fmt::Display) -> Result<()> {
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
fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// Whether this process speaks for the run, and writes its outputs.
fn is_first_rank() -> Result<bool> {
    let is_one_of_several =
        std::env::var("OMPI_COMM_WORLD_SIZE").or(std::env::var("PMI_SIZE")).is_ok_and(|size| size != "1");
    if is_one_of_several && !cfg!(feature = "mpi") {
        return Err(Error::input(
            "this program was started under MPI, but built without clptree's cargo feature `mpi`",
        ));
    }
    Ok(clp::ranks::place()?.0 == 0)
}

/// The rows of a table, with each column as wide as its widest cell.
fn aligned(table: &[Vec<String>]) -> String {
    let width = |column: usize| {
        table.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..table.first().map_or(0, Vec::len)).map(width).collect();
    let line =
        |row: &Vec<String>| row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>();
    table.iter().map(|row| line(row).trim_end().to_string()).collect::<Vec<_>>().join("\n")
}
