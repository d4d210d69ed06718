//! The commands.

use crate::{
    commands::{check, ddm, replay, run, sweep},
    models::{
        catalogue,
        scenario::{self, Loader},
        stock::Stock,
    },
    process::{
        allocator,
        console::{conclude, is_first_rank, print},
    },
};
use clap::{Parser, Subcommand};
use lp::Result;
use model::Scenario;
use std::{ffi::OsString, process::ExitCode};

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
    /// Start a tree with no model, to which LPs attach from other processes over gRPC
    #[cfg(feature = "serve")]
    Serve(crate::commands::serve::Serve),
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
    input::pass_notes_to(crate::process::console::tell_reading);
    conclude(UserProgram::parse().command.execute(scenario::load::<S>))
}

impl Stock {
    /// Is the `clptree` program, for a process that has been started some other way, such as by an interpreter. `command` would start
    /// it again, and `arguments` follow that. Like the program, it prints, catches signals and may end the process.
    pub fn main(command: Vec<OsString>, arguments: Vec<OsString>) -> ExitCode {
        run_stock_program(StockProgram::parse_from(["clptree".into()].into_iter().chain(arguments)), command)
    }
}

/// The `clptree` program.
pub fn stock_main() -> ExitCode {
    run_stock_program(StockProgram::parse(), std::env::current_exe().into_iter().map(Into::into).collect())
}

fn run_stock_program(program: StockProgram, command: Vec<OsString>) -> ExitCode {
    match program {
        // Each step of a large client takes and frees large blocks, which the system would have to clear again each time.
        #[cfg(feature = "serve")]
        StockProgram::Serve(_) => {}
        _ => allocator::return_large_blocks(),
    }
    input::pass_notes_to(crate::process::console::tell_reading);
    conclude(match program {
        #[cfg(feature = "serve")]
        StockProgram::Model(ModelCommand::Check(check)) => check.execute(crate::commands::serve::load_any),
        StockProgram::Model(command) => command.execute(|config| Ok(catalogue::load(config)?)),
        StockProgram::Replay(replay) => replay.execute(),
        #[cfg(feature = "serve")]
        StockProgram::Serve(serve) => serve.execute(),
        StockProgram::Ddm(ddm) => {
            is_first_rank().and_then(|is_first| if is_first { ddm.execute(&command) } else { Ok(ExitCode::SUCCESS) })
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
