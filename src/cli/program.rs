//! The commands.

use super::{
    allocator, catalogue, check,
    console::{conclude, is_first_rank, print},
    ddm, replay, run,
    scenario::{self, Loader},
    sweep,
};
use crate::scenario::Scenario;
use clap::{Parser, Subcommand};
use lp::Result;
use std::process::ExitCode;

/// The commands of any model.
#[derive(Subcommand)]
enum ModelCommand {
    /// Run the model that a config file describes
    Run(run::Run),
    /// Check a config file, and print the settings in force
    Check(check::Check),
    /// Run a grid of settings or many seeds, and compare them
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
        #[arg(value_parser = catalogue::MODELS.map(|stock| stock.name))]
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
    crate::input::pass_notes_to(super::console::tell_reading);
    conclude(UserProgram::parse().command.execute(scenario::load::<S>))
}

/// The `clptree` program.
pub fn stock_main() -> ExitCode {
    allocator::return_large_blocks();
    crate::input::pass_notes_to(super::console::tell_reading);
    conclude(match StockProgram::parse() {
        StockProgram::Model(command) => command.execute(catalogue::load),
        StockProgram::Replay(replay) => replay.execute(),
        StockProgram::Ddm(ddm) => {
            is_first_rank().and_then(|is_first| if is_first { ddm.execute() } else { Ok(ExitCode::SUCCESS) })
        }
        StockProgram::Init { kind } => {
            let stock = catalogue::MODELS.iter().find(|stock| stock.name == kind);
            // The first line names the schema, which lies beside the stock configs only.
            let config = stock.and_then(|stock| stock.config.split_once('\n')).unwrap_or_default().1;
            print(config.trim_end()).map(|()| ExitCode::SUCCESS)
        }
        StockProgram::Schema => print(format_args!("{:#}", catalogue::schema())).map(|()| ExitCode::SUCCESS),
    })
}
