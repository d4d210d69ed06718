//! What `run` and `replay` share: their common flags, the watch over a run, and its summary.

use super::{
    grouped, log,
    output::{Output, Outputs},
    print,
};
use crate::{ClpInfo, Config, Control, Model, Simulation, Summary};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use lp::{Error, ErrorKind, Result};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::{
    fmt::Write as _,
    io::Write,
    path::PathBuf,
    process::ExitCode,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
        mpsc,
    },
    time::Duration,
};

#[derive(clap::Args)]
pub(super) struct Common {
    /// Change a config key: a dotted key and a TOML value; a bare word is a string
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub settings: Vec<String>,
    /// Print the summary as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Write each decision of the balancer, and each refusal, as a line of JSON
    #[arg(long, value_name = "FILE")]
    decisions_out: Option<PathBuf>,
}

/// One run of the program.
pub(super) struct Session {
    json: bool,
    decisions: Arc<Mutex<Option<Output>>>,
    /// The signal that stopped the run, or 0.
    signal: Arc<AtomicUsize>,
}

impl Session {
    pub fn new(common: &Common, outputs: &mut Outputs) -> Result<Self> {
        let decisions = outputs.open("--decisions-out", common.decisions_out.as_deref())?;
        Ok(Self { json: common.json, decisions: Arc::new(Mutex::new(decisions)), signal: Arc::default() })
    }

    /// Runs `model` to its end, or to a signal.
    pub fn run(&mut self, model: Model) -> Result<(Simulation, Summary)> {
        let config = model.config().clone();
        self.catch_signals()
            .map_err(|cause| Error::new(ErrorKind::Io, format_args!("cannot catch signals: {cause}")))?;
        let mut simulation = model.start()?;
        let decisions = self.decisions.clone();
        simulation.on_decision(move |decision| {
            if let Some(file) = &mut *decisions.lock().unwrap_or_else(PoisonError::into_inner) {
                // An `Output` keeps its failures for the end.
                let _ = serde_json::to_writer(&mut *file, decision).map(|()| writeln!(file));
            }
        })?;
        let (control, (running, ended)) = (simulation.control(), mpsc::channel::<()>());
        let summary = std::thread::scope(|scope| {
            scope.spawn(|| self.watch(&config, &control, ended));
            let summary = simulation.run();
            drop(running);
            summary
        })?;
        if summary.ticks < config.run.ticks {
            log(format_args!("stopped at tick {} of {}", summary.ticks, config.run.ticks));
        }
        Ok((simulation, summary))
    }

    /// The first signal stops the run at its next window. A second Ctrl-C ends the program at once.
    fn catch_signals(&self) -> std::io::Result<()> {
        let impatient = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register_conditional_shutdown(SIGINT, 128 + SIGINT, impatient.clone())?;
        signal_hook::flag::register(SIGINT, impatient)?;
        [SIGINT, SIGTERM].into_iter().try_for_each(|signal| {
            signal_hook::flag::register_usize(signal, self.signal.clone(), signal as usize).map(drop)
        })
    }

    /// Until the run ends: shows its progress and passes signals on.
    fn watch(&self, config: &Config, control: &Control, ended: mpsc::Receiver<()>) {
        let bar = ProgressBar::with_draw_target(Some(config.run.ticks), ProgressDrawTarget::stderr_with_hz(8));
        if let Ok(style) = ProgressStyle::with_template("{wide_bar} tick {human_pos} of {human_len}, {eta} left") {
            bar.set_style(style);
        }
        while ended.recv_timeout(Duration::from_millis(25)) == Err(mpsc::RecvTimeoutError::Timeout) {
            if self.signal.load(SeqCst) != 0 {
                control.stop();
            }
            bar.set_position(control.tick());
        }
        bar.finish_and_clear();
    }

    /// Finishes the common outputs and prints the summary, with the model's own `results`.
    pub fn finish(self, simulation: &Simulation, summary: &Summary, results: Vec<(String, f64)>) -> Result<ExitCode> {
        self.decisions.lock().unwrap_or_else(PoisonError::into_inner).take().map(Output::finish).transpose()?;
        if self.json {
            let mut object = serde_json::json!(summary);
            for (name, value) in results {
                let is_whole = value.fract() == 0.0 && value.abs() < 9e15;
                object[name] = if is_whole { (value as i64).into() } else { value.into() };
            }
            print(object)?;
        } else {
            print(readable(summary, &results, &simulation.tree()?).trim_end())?;
        }
        let signal = self.signal.load(SeqCst) as u8;
        Ok(if signal == 0 { ExitCode::SUCCESS } else { ExitCode::from(128 + signal) })
    }
}

/// The most CLPs that a summary lists.
const LISTED: usize = 24;

fn readable(summary: &Summary, results: &[(String, f64)], tree: &[ClpInfo]) -> String {
    let Summary { digest, first_tick, ticks, seconds, threads, ranks, .. } = *summary;
    let counted = |count: u64, one: &str| format!("{} {one}{}", grouped(count), if count == 1 { "" } else { "s" });
    let workers = counted(threads as u64, "thread")
        + &if ranks > 1 { format!(" in each of {ranks} MPI ranks") } else { String::new() };
    let rate = grouped((summary.events as f64 / seconds.max(1e-9)) as u64);
    let changes = [
        (summary.splits, "split"),
        (summary.merges, "merge"),
        (summary.lp_moves, "LP move"),
        (summary.variable_moves, "variable move"),
        (summary.subtree_moves, "subtree move"),
    ];
    let mut lines = vec![
        ("digest".to_string(), format!("{digest:016x}")),
        ("ticks".into(), format!("{} to {}, in {seconds:.2} s on {workers}", grouped(first_tick), grouped(ticks))),
        ("events".into(), format!("{}, {rate} a second", grouped(summary.events))),
        ("changes".into(), changes.map(|(count, one)| counted(count, one)).join(", ")),
        (
            "traffic".into(),
            [(summary.proxy_updates, "proxy update"), (summary.rollbacks, "rollback")]
                .map(|(count, one)| counted(count, one))
                .join(", "),
        ),
    ];
    let shown =
        |value: f64| if value.fract() == 0.0 && value >= 0.0 { grouped(value as u64) } else { format!("{value:.4}") };
    lines.extend(results.iter().map(|(name, value)| (name.replace('_', " "), shown(*value))));
    let width = lines.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    let mut text: String = lines.iter().map(|(name, value)| format!("{name:width$}  {value}\n")).collect();
    let _ = writeln!(
        text,
        "\n{:16} {:>7} {:>11} {:>11} {:>11} {:>5}",
        "tree", "worker", "LPs", "variables", "proxies", "load"
    );
    let total = tree.iter().map(|clp| clp.load).sum::<f64>().max(1e-9);
    for clp in tree.iter().take(LISTED) {
        let name = format!("{}CLP {}", "  ".repeat(clp.depth.min(8)), clp.id);
        let worker = if ranks > 1 { format!("{}.{}", clp.rank, clp.thread) } else { clp.thread.to_string() };
        let [lps, variables, proxies] = [clp.lps, clp.variables, clp.proxies].map(grouped);
        let _ = writeln!(
            text,
            "{name:16} {worker:>7} {lps:>11} {variables:>11} {proxies:>11} {:>4.0}%",
            100.0 * clp.load / total
        );
    }
    if tree.len() > LISTED {
        let _ = writeln!(text, "and {} more", tree.len() - LISTED);
    }
    text
}
