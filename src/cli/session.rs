//! What `run` and `replay` share: their common flags, the watch over a run, and its summary.

use super::{
    console::{all_of, grouped, is_first_rank, log, print},
    output::{Output, Outputs},
    reload::Reloader,
    report,
    signals::Signals,
};
use crate::{ClpInfo, Config, Control, Decision, Model, Simulation, Summary};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use lp::{Error, Result};
use std::{
    fmt::Write as _,
    io::Write,
    path::PathBuf,
    process::ExitCode,
    sync::{Arc, Mutex, PoisonError},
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
    /// Write an HTML page that shows the tree over time, its loads and its decisions
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Go on from the newest whole checkpoint in checkpoint.dir
    #[arg(long)]
    resume: bool,
}

/// One run of the program.
pub(super) struct Session {
    json: bool,
    resume: bool,
    /// The report, and its title.
    report: Option<(Output, String)>,
    decisions: Arc<Mutex<Option<Output>>>,
    signals: Signals,
}

impl Session {
    pub fn new(common: &Common, subject: &std::path::Path, outputs: &mut Outputs) -> Result<Self> {
        let decisions = outputs.open("--decisions-out", common.decisions_out.as_deref())?;
        let title = subject.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let report = outputs.open("--report", common.report.as_deref())?.map(|report| (report, title));
        Ok(Self {
            json: common.json,
            resume: common.resume,
            report,
            decisions: Arc::new(Mutex::new(decisions)),
            signals: Signals::default(),
        })
    }

    /// Runs `model` to its end, or to a signal.
    pub fn run(&mut self, model: Model, outputs: Outputs) -> Result<(Simulation, Summary)> {
        let config = model.config().clone();
        self.signals.catch()?;
        let folder = || config.checkpoint_dir().ok_or_else(|| Error::input("--resume needs checkpoint.dir"));
        let restore = self.resume.then(folder).transpose()?;
        let mut simulation = model.start_with(|setup| (setup.restore, setup.outputs) = (restore, outputs.flags))?;
        let speaks = is_first_rank()?;
        let mut watch = watcher(&config, speaks);
        watch(&simulation.control());
        if simulation.tick() > config.run.ticks {
            return Err(
                config.refuse("run.ticks", format_args!("is before the checkpoint's tick, {}", simulation.tick()))
            );
        }
        let (history, decisions) = (self.report.is_some().then(Default::default), self.decisions.clone());
        let write = move |decision: &Decision| {
            if let Some(file) = &mut *decisions.lock().unwrap_or_else(PoisonError::into_inner) {
                // An `Output` keeps its failures for the end.
                let _ = serde_json::to_writer(&mut *file, decision).map(|()| writeln!(file));
            }
        };
        simulation.call(|engine| {
            engine.history = history;
            engine.decisions.writer = Some(Box::new(write));
            Ok(())
        })?;
        let summary = self.signals.run(&mut simulation, watch).or_else(|failure| {
            let summary = simulation.call(|engine| Ok(engine.summary(0))).ok();
            let written = self.write_outputs(&config, &simulation, summary.as_ref(), Some(&failure));
            all_of([Err(failure.clone()), written]).and(Err(failure))
        })?;
        if summary.ticks < config.run.ticks && speaks {
            let saved = config.checkpoint.dir.as_ref().map_or("", |_| "; --resume goes on from its checkpoint");
            log(format_args!("stopped at tick {} of {}{saved}", summary.ticks, config.run.ticks));
        }
        Ok((simulation, summary))
    }

    /// Finishes the decisions, and the report if there is a summary. They matter most after a `failure`.
    fn write_outputs(
        &mut self,
        config: &Config,
        simulation: &Simulation,
        summary: Option<&Summary>,
        failure: Option<&Error>,
    ) -> Result<()> {
        let decisions = self.decisions.lock().unwrap_or_else(PoisonError::into_inner).take().map(Output::finish);
        let report = self.report.take().zip(summary);
        let report = report
            .map(|((output, title), summary)| report::write(output, simulation, summary, config, &title, failure));
        all_of(decisions.into_iter().chain(report))
    }

    /// Finishes the common outputs and prints the summary, with the model's own `results`. `written` is how its other
    /// outputs went: one that fails costs no other.
    pub fn finish(
        mut self,
        config: &Config,
        simulation: &Simulation,
        summary: &Summary,
        results: Result<Vec<(String, f64)>>,
        written: Result<()>,
    ) -> Result<ExitCode> {
        let common = self.write_outputs(config, simulation, Some(summary), None);
        let figures = results.as_deref().unwrap_or_default();
        let printed = if self.json {
            let mut object = serde_json::json!(summary);
            for &(ref name, value) in figures {
                let is_whole = value.fract() == 0.0 && value.abs() < 9e15;
                object[name] = if is_whole { (value as i64).into() } else { value.into() };
            }
            print(object)
        } else {
            simulation.tree().and_then(|tree| print(readable(summary, figures, &tree).trim_end()))
        };
        all_of([written, common, results.map(drop), printed])?;
        Ok(self.signals.status().unwrap_or(ExitCode::SUCCESS))
    }
}

/// If this process `speaks` for the run, shows its progress and follows its config. Any process says who is stuck.
fn watcher(config: &Config, speaks: bool) -> impl FnMut(&Control) + use<> {
    let screen = if speaks { ProgressDrawTarget::stderr_with_hz(8) } else { ProgressDrawTarget::hidden() };
    let bar = ProgressBar::with_draw_target(Some(config.run.ticks), screen).with_finish(ProgressFinish::AndClear);
    bar.set_style(
        ProgressStyle::with_template("{wide_bar} tick {human_pos} of {human_len}, {eta} left").unwrap_or(bar.style()),
    );
    let mut reloader = Reloader::new(config).filter(|_| speaks);
    let mut warned = 0;
    move |control| {
        for warning in control.warnings().into_iter().skip(warned) {
            warned += 1;
            if speaks || warning.contains("run.stuck_after") {
                bar.suspend(|| log(format_args!("warning: {warning}")));
            }
        }
        bar.set_position(control.tick());
        if let Some(news) = reloader.as_mut().and_then(|reloader| reloader.poll(control)) {
            bar.suspend(|| log(news));
        }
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
