//! What `run` and `replay` share: their common flags, the watch over a run, and its summary.

use super::{layering::Layering, progress::Progress};
use crate::{
    output::{
        decisions::{self, DecisionFile},
        figures::{json, readable},
        files::{Output, Outputs},
    },
    process::{
        console::{all_of, is_first_rank, log, print},
        signals::Signals,
    },
};
use engine::Restart;
use lp::{Error, Result};
use model::{Config, Model, Simulation, Summary};
use std::{
    io::{IsTerminal, Write},
    net::Ipv4Addr,
    path::{Path, PathBuf},
    process::ExitCode,
    time::{Duration, Instant},
};

const LONGEST_WAIT_FOR_A_SCRAPE: Duration = Duration::from_secs(20);

#[derive(clap::Args)]
pub(crate) struct Common {
    #[command(flatten)]
    pub layering: Layering,
    /// Print the summary as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Show the run on a live page, at a free port on loopback unless metrics.listen is set
    #[arg(long)]
    watch: bool,
    /// Tell each decision of the balancer, and each refusal, on standard error
    #[arg(long)]
    decisions: bool,
    /// Write each decision of the balancer, and each refusal, as a line of JSON
    #[arg(long, value_name = "FILE")]
    decisions_out: Option<PathBuf>,
    /// Write an HTML page that shows the model, the tree and its decisions over time
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Go on from the newest whole checkpoint in checkpoint.dir
    #[arg(long)]
    resume: bool,
}

impl Common {
    /// The config of the `first` file, with the flags on top.
    pub fn load(&self, first: Option<&Path>) -> Result<Config> {
        let mut config = self.layering.load(first, [])?;
        config.metrics.listen = config.metrics.listen.or(self.watch.then(|| (Ipv4Addr::LOCALHOST, 0).into()));
        Ok(config)
    }
}

/// One run of the program.
pub(crate) struct Session {
    json: bool,
    resume: bool,
    watch: bool,
    tells_decisions: bool,
    /// The checkpoints of another run to branch from.
    pub branch: Option<PathBuf>,
    /// What the page is to call the ticks, as its record has that.
    pub clock: Option<[i64; 2]>,
    title: String,
    report: Option<Output>,
    decisions: DecisionFile,
    signals: Signals,
    /// Whether the page may have the model started again.
    may_restart: bool,
    /// Whether the run ends by writing results, which a restart after that would replace.
    has_outputs: bool,
    is_paused: bool,
}

impl Session {
    pub fn new(common: &Common, subject: &Path, outputs: &mut Outputs) -> Result<Self> {
        Ok(Self {
            json: common.json,
            resume: common.resume,
            watch: common.watch,
            tells_decisions: common.decisions,
            branch: None,
            clock: None,
            title: subject.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            decisions: DecisionFile::new(outputs.open("--decisions-out", common.decisions_out.as_deref())?),
            report: outputs.open("--report", common.report.as_deref())?,
            signals: Signals::default(),
            may_restart: false,
            has_outputs: false,
            is_paused: false,
        })
    }

    /// Lets the page ask for a restart, unless that would cost what the run has saved. The `last` one has led to this run.
    pub fn offer_restart(&mut self, config: &Config, outputs: &Outputs, last: Option<&Restart>) {
        self.may_restart = config.checkpoint.dir.is_none();
        self.has_outputs = !outputs.flags.is_empty() || self.json;
        self.is_paused = last.is_some_and(|restart| restart.is_paused);
    }

    /// Runs `model` to its end, or to a signal.
    pub fn run(&mut self, model: Model, outputs: Outputs) -> Result<(Simulation, Summary)> {
        let mut config = model.config().clone();
        config.run.ticks = model.last_tick();
        self.signals.catch()?;
        let folder = || config.checkpoint_dir().ok_or_else(|| Error::input("--resume needs checkpoint.dir"));
        let restore = self.resume.then(folder).transpose()?;
        let mut simulation = model.start_with(|setup| {
            (setup.restore, setup.branch, setup.outputs) = (restore, self.branch.clone(), outputs.flags.clone())
        })?;
        let speaks = is_first_rank()?;
        let control = simulation.control();
        control.offer_restart(self.may_restart);
        self.is_paused.then(|| control.pause());
        tell_addresses(&simulation)?;
        let mut progress = Progress::new(&config, simulation.tick(), speaks, self.watch);
        progress.update(&simulation.control());
        if simulation.tick() > config.run.ticks {
            let key = if config.run.steps.is_some() { "run.steps" } else { "run.ticks" };
            return Err(config.refuse(key, format_args!("is before the checkpoint's tick, {}", simulation.tick())));
        }
        self.follow(&mut simulation, &progress, speaks)?;
        let summary =
            self.signals.run(&mut simulation, move |control| progress.update(control)).or_else(|failure| {
                outputs.mark_partial();
                all_of([Err(failure.clone()), self.write_outputs(&simulation, None)]).and(Err(failure))
            })?;
        control.offer_restart(false);
        if summary.ticks < config.run.ticks && !simulation.is_over()? {
            outputs.mark_partial();
            let saved = config.checkpoint.dir.as_ref().map_or("", |_| "; --resume goes on from its checkpoint");
            if speaks && !control.wants_restart() {
                log(format_args!("stopped at tick {} of {}{saved}", summary.ticks, config.run.ticks));
            }
        }
        Ok((simulation, summary))
    }

    /// Has the engine keep and tell what the flags ask for.
    fn follow(&self, simulation: &mut Simulation, progress: &Progress, speaks: bool) -> Result<()> {
        let file = self.decisions.clone();
        let bar = (self.tells_decisions && speaks).then(|| progress.bar.downgrade());
        file.begin(if self.resume { simulation.tick() } else { 0 });
        simulation.on_decision(move |decision| {
            file.note(decision);
            let say = || log(decisions::readable(decision));
            bar.iter().for_each(|bar| bar.upgrade().map_or_else(say, |bar| bar.suspend(say)));
        })?;
        let file = self.decisions.clone();
        let title = self.title.clone();
        let clock = self.clock;
        let records = self.report.is_some();
        simulation.call(move |engine| {
            records.then(|| engine.record());
            engine.set_title(&title);
            engine.set_clock(clock);
            engine.decisions.writer = Some(Box::new(move |decision| file.settle(decision)));
            Ok(())
        })
    }

    /// Finishes the decisions and the report. They matter most after a failure, which leaves no `summary`.
    fn write_outputs(&mut self, simulation: &Simulation, summary: Option<&Summary>) -> Result<()> {
        let title = self.title.clone();
        let summary = summary.cloned();
        let report = self.report.take().map(|output| {
            let page = simulation.call(move |engine| engine.report(&title, summary.as_ref()))?;
            output.fill(|output| output.write_all(page.as_bytes()))
        });
        all_of(self.decisions.finish().into_iter().chain(report))
    }

    /// Finishes the common outputs and prints the summary, with the model's own `results`. `written` is how its other
    /// outputs went: one that fails costs no other.
    pub fn finish(
        mut self,
        simulation: &Simulation,
        summary: &Summary,
        results: Result<Vec<(String, f64)>>,
        written: Result<()>,
    ) -> Result<ExitCode> {
        let shown = results.clone().unwrap_or_default();
        simulation.call(move |engine| {
            engine.show_results(shown);
            Ok(())
        })?;
        let common = self.write_outputs(simulation, Some(summary));
        let figures = Vec::from_iter(results.iter().flatten().map(|(name, value)| (name.clone(), (*value).into())));
        let totals = simulation.exact_last_totals()?;
        let printed = if self.json {
            let mut object = serde_json::json!(summary);
            figures.iter().for_each(|(name, value)| object[name] = json(*value));
            totals.iter().for_each(|(name, value)| object["totals"][name] = json(*value));
            print(object)
        } else {
            simulation.tree().and_then(|tree| print(readable(summary, &[figures, totals].concat(), &tree).trim_end()))
        };
        all_of([written, common, results.map(drop), printed])?;
        let status = self.signals.status();
        // Most runs are over before anybody has opened the page. A script must not be kept waiting, though.
        let is_attended = std::io::stdin().is_terminal() && std::io::stderr().is_terminal() && summary.ranks == 1;
        if let Some(url) = simulation.page_url().filter(|_| self.watch && is_attended && status.is_none()) {
            log(format_args!("the page stays at {url} until Ctrl-C"));
            let control = simulation.control();
            control.offer_restart(self.may_restart && !self.has_outputs);
            self.signals.wait(|| control.wants_restart());
        } else {
            wait_for_a_last_scrape(simulation)?;
        }
        Ok(status.unwrap_or(ExitCode::SUCCESS))
    }
}

/// If a Prometheus follows the run, lets it see the end. Else it would lack the final totals, and take the run for dead.
fn wait_for_a_last_scrape(simulation: &Simulation) -> Result<()> {
    let end = Instant::now();
    let last_scrape = || simulation.call(|engine| Ok(engine.metrics.last_scrape()));
    let Some((last, period)) = last_scrape()? else { return Ok(()) };
    let patience = period.saturating_mul(2).saturating_sub(last.elapsed()).min(LONGEST_WAIT_FOR_A_SCRAPE);
    if patience > Duration::from_secs(3) {
        log("waiting for Prometheus to scrape the end of the run");
    }
    let mut is_scraped = false;
    while !is_scraped && end.elapsed() < patience {
        is_scraped = last_scrape()?.is_some_and(|(last, _)| last > end);
        // Also after the scrape has begun, since its answer has yet to go out.
        std::thread::sleep(Duration::from_millis(100));
    }
    Ok(())
}

fn tell_addresses(simulation: &Simulation) -> Result<()> {
    simulation.metrics_address().inspect(|address| match simulation.page_url() {
        Some(url) => log(format_args!("live page at {url} and metrics at /metrics")),
        None => log(format_args!("metrics at http://{address}/metrics")),
    });
    if let Some(address) = simulation.serve_address() {
        let condition = simulation.call(|engine| Ok(engine.gateway.as_ref().map(|gateway| gateway.condition())))?;
        log(format_args!("serving at {address}; time begins once {}", condition.unwrap_or_default()));
    }
    Ok(())
}
