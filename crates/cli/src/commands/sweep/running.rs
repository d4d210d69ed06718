//! Making a sweep's runs: shared among MPI ranks, and side by side in each.

use super::journal::Journal;
use crate::{
    models::scenario::Loader,
    process::{console::log, signals::Signals},
};
use clp::sync::lock;
use indicatif::{ProgressBar, ProgressStyle};
use lp::{Error, ErrorKind, Result};
use model::{Config, Control, Model};
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
    sync::Mutex,
};

/// What a run has come to.
#[derive(Serialize, Deserialize)]
pub(super) struct Finished {
    /// As JSON.
    pub summary: String,
    pub seconds: f64,
    /// The model's own, and the last values of its totals.
    pub results: Vec<(String, model::Figure)>,
    /// All values of each total, if those are wanted.
    pub series: Vec<(String, Vec<model::Figure>)>,
}

pub(super) struct Runs<'a> {
    pub configs: &'a [Config],
    /// For each run, the number of its config, and a seed that replaces that one's.
    pub cases: &'a [(usize, Option<u64>)],
    pub loader: Loader,
    pub branch: Option<&'a Path>,
    pub journal: Option<Journal>,
    pub keeps_series: bool,
    pub repeat: u32,
    pub signals: &'a Signals,
}

impl Runs<'_> {
    fn run_one(&self, case: usize, tell: &(impl Fn(String) + Sync)) -> Result<Finished> {
        let (at, seed) = self.cases[case];
        let mut config = self.configs[at].clone();
        config.run.seed = seed.unwrap_or(config.run.seed);
        let mut scenario = (self.loader)(&config)?;
        let mut model = Model::alone(&config);
        scenario.build(&mut model)?;
        let last_tick = model.last_tick();
        let mut file = None;
        let mut simulation = model.start_with(|setup| {
            setup.branch = self.branch.map(Into::into);
            file = self.journal.as_ref().map(|journal| journal.file_of(setup, self.keeps_series));
        })?;
        if let Some(finished) = file.as_deref().and_then(Journal::read) {
            return Ok(finished);
        }
        if simulation.tick() > last_tick {
            return Err(Error::input(format_args!("it would end before the checkpoint's tick, {}", simulation.tick())));
        }
        simulation.metrics_address().inspect(|address| tell(format!("metrics at http://{address}/metrics")));
        let warn = |control: &Control| control.warnings().into_iter().for_each(|it| tell(format!("warning: {it}")));
        let summary = self.signals.run(&mut simulation, warn)?;
        let own = scenario.results(&simulation)?.into_iter().map(|(name, value)| (name, value.into()));
        let results = own.chain(simulation.exact_last_totals()?).collect();
        let totals = simulation.totals()?.into_iter().filter(|_| self.keeps_series);
        let series = totals.map(|(name, total)| Ok((name, simulation.exact_series(total)?))).collect::<Result<_>>()?;
        let finished =
            Finished { summary: serde_json::json!(summary).to_string(), seconds: summary.seconds, results, series };
        if let Some((journal, file)) = self.journal.as_ref().zip(file).filter(|_| self.signals.status().is_none()) {
            journal.write(&file, &finished).unwrap_or_else(|flaw| tell(format!("warning: {flaw}")));
        }
        Ok(finished)
    }

    /// Makes so many `at_once` in each process, and returns those that are over by their numbers.
    pub fn run(&self, at_once: usize) -> Result<BTreeMap<usize, Result<Finished>>> {
        let mut ranks = clp::drivers::launched_ranks()?;
        self.signals.catch()?;
        let share = (ranks.rank() as usize..self.cases.len()).step_by(ranks.count() as usize);
        let bar = if ranks.rank() == 0 {
            ProgressBar::new(share.len() as u64 * u64::from(self.repeat))
        } else {
            ProgressBar::hidden()
        };
        bar.set_style(ProgressStyle::with_template("{wide_bar} run {pos} of {len}, {eta} left").unwrap_or(bar.style()));
        // Round by round, so that a noisy spell of the host does not fall on one combination.
        let queue = Mutex::new((0..self.repeat).flat_map(|_| share.clone()));
        let outcomes = Mutex::new(BTreeMap::<usize, Result<Finished>>::new());
        let told = Mutex::new(BTreeSet::new());
        let tell = |line: String| {
            if lock(&told).insert(line.clone()) {
                bar.suspend(|| log(line));
            }
        };
        let work = || {
            for case in std::iter::from_fn(|| lock(&queue).next()) {
                let outcome = self.run_one(case, &tell);
                if self.signals.status().is_some() {
                    return tell("stopped: the table has the runs that were over".into());
                }
                outcome.as_ref().err().inspect(|error| tell(format!("a run has failed: {error}")));
                let outcomes = &mut *lock(&outcomes);
                let seconds = |it: &Result<Finished>| it.as_ref().map_or(-1.0, |it| it.seconds);
                if outcomes.get(&case).is_none_or(|best| seconds(&outcome) < seconds(best)) {
                    outcomes.insert(case, outcome);
                }
                bar.inc(1);
            }
        };
        std::thread::scope(|scope| {
            let start = |_| {
                std::thread::Builder::new().stack_size(self.configs[0].run.stack).spawn_scoped(scope, work).map(drop)
            };
            (1..at_once).try_for_each(start).map(|()| work())
        })
        .map_err(|cause| Error::new(ErrorKind::Io, format_args!("cannot start a thread: {cause}")))?;
        bar.finish_and_clear();
        Ok(ranks.share(std::mem::take(&mut *lock(&outcomes)))?.into_iter().flatten().collect())
    }
}
