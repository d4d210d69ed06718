//! The arguments of `sweep`, and the runs that they ask for.

use super::{
    journal::Journal,
    running::Runs,
    table::{FIGURES, SweepRow, SweepTable},
};
use crate::{
    commands::run::inputs,
    models::scenario::Loader,
    output::files::{Output, Outputs, escape_formula, write_csv},
    process::{
        console::{aligned, all_of, print},
        signals::Signals,
    },
    running::layering::Layering,
};
use config::cores;
use lp::{Error, Result};
use model::{Config, Model};
use std::{collections::BTreeMap, path::PathBuf, process::ExitCode};
use text::suggest;

const MOST_RUNS: usize = 100_000;

#[derive(clap::Args)]
pub(crate) struct Sweep {
    /// The TOML file
    config: PathBuf,
    /// A key and the values to try; each combination of those given is run
    #[arg(long, value_name = "KEY=VALUE,VALUE...", required_unless_present_any = ["seeds", "point"])]
    vary: Vec<String>,
    /// One combination to run, in the place of a grid; give it once for each
    #[arg(long, value_name = "KEY=VALUE,KEY=VALUE...")]
    point: Vec<String>,
    /// Run each with the seeds 1 to N, side by side on all cores, and show mean and spread
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    seeds: Option<u32>,
    #[command(flatten)]
    layering: Layering,
    /// Start each from another run's newest checkpoint in this folder
    #[arg(long, value_name = "FOLDER")]
    branch: Option<PathBuf>,
    /// Run each so many times, and take the fastest
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    repeat: u32,
    /// The column or total to rank by, the lowest first [default: seconds, and with --seeds none]
    #[arg(long, value_name = "COLUMN")]
    rank_by: Option<String>,
    /// Write the table as CSV, one row a run
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write each run's totals before the first step and after each, as CSV
    #[arg(long, value_name = "FILE")]
    series_out: Option<PathBuf>,
    /// Note each run in this folder when it is over, and skip those that are there already
    #[arg(long, value_name = "FOLDER", conflicts_with = "repeat")]
    journal: Option<PathBuf>,
    /// Print the table as one JSON object
    #[arg(long)]
    json: bool,
}

impl Sweep {
    /// The keys of `--point`, and the values of each. Without any there is one point, which has no keys.
    fn points(&self) -> Result<(Vec<&str>, Vec<Vec<&str>>)> {
        let (mut keys, mut points) = (None, Vec::new());
        for point in &self.point {
            let refuse = |flaw| Error::input(format_args!("--point {point}: {flaw}"));
            let pairs =
                point.split(',').map(|pair| pair.split_once('=').map(|(key, value)| (key.trim(), value.trim())));
            let pairs: BTreeMap<_, _> =
                pairs.collect::<Option<_>>().ok_or_else(|| refuse("write it as KEY=VALUE,KEY=VALUE..."))?;
            if pairs.len() < point.split(',').count()
                || !pairs.keys().eq(keys.get_or_insert_with(|| Vec::from_iter(pairs.keys().copied())))
            {
                return Err(refuse("all points must have the same keys, each once"));
            }
            points.push(pairs.into_values().collect());
        }
        Ok(keys.map_or((Vec::new(), vec![Vec::new()]), |keys| (keys, points)))
    }

    /// The keys, and each combination of their values.
    fn grid(&self) -> Result<(Vec<&str>, Vec<Vec<&str>>)> {
        let (mut keys, mut grid) = self.points()?;
        for varied in &self.vary {
            let (key, values) = varied
                .split_once('=')
                .ok_or_else(|| Error::input(format_args!("--vary {varied}: write it as KEY=VALUE,VALUE...")))?;
            if grid.len().saturating_mul(values.split(',').count()) > MOST_RUNS {
                return Err(Error::input(format_args!("--vary: a sweep may have {MOST_RUNS} combinations at most")));
            }
            if keys.contains(&key.trim()) {
                return Err(Error::input(format_args!("--vary {varied}: the key is varied twice")));
            }
            keys.push(key.trim());
            grid = grid
                .iter()
                .flat_map(|row| values.split(',').map(|value| [&row[..], &[value.trim()]].concat()))
                .collect();
        }
        match self.seeds {
            Some(_) if keys.contains(&"run.seed") => {
                Err(Error::input("--seeds and --vary run.seed both choose the seeds"))
            }
            Some(seeds) if grid.len().saturating_mul(seeds as usize) > MOST_RUNS => {
                Err(Error::input(format_args!("--seeds: a sweep may have {MOST_RUNS} runs at most")))
            }
            _ => Ok((keys, grid)),
        }
    }

    fn config(&self, keys: &[&str], values: &[&str]) -> Result<Config> {
        let varied = keys.iter().zip(values).map(|(key, value)| format!("{key}={value}"));
        let mut config = self.layering.load(Some(&self.config), varied)?;
        // The runs would be each other's "another run".
        config.checkpoint = Default::default();
        let rank = clp::drivers::place()?.0 as u16;
        config
            .metrics
            .listen
            .iter_mut()
            .filter(|address| address.port() != 0)
            .for_each(|address| address.set_port(address.port().saturating_add(rank)));
        // Runs side by side keep cores busier than the workers of one do.
        config.run.threads = config.run.threads.or(self.seeds.map(|_| 1));
        Ok(config)
    }

    fn check_ranking(&self, config: &Config, loader: Loader) -> Result<()> {
        let Some(column) = self.rank_by.as_deref().filter(|column| !FIGURES[..7].contains(column)) else {
            return Ok(());
        };
        let mut model = Model::alone(config);
        loader(config)?.build(&mut model)?;
        let Some(totals) = model.total_names() else { return model.finish().map(drop) };
        let known = Vec::from_iter(FIGURES[..7].iter().copied().chain(totals.iter().map(String::as_str)));
        match known.contains(&column) {
            true => Ok(()),
            false => Err(Error::input(format_args!("--rank-by cannot be \"{column}\"; {}", suggest(column, &known)))),
        }
    }

    pub fn execute(self, loader: Loader) -> Result<ExitCode> {
        // All are checked before any is run.
        let (keys, grid) = self.grid()?;
        let configs = grid
            .iter()
            .map(|values| self.config(&keys, values).and_then(|config| loader(&config).map(|_| config)))
            .collect::<Result<Vec<_>>>()?;
        self.check_ranking(&configs[0], loader)?;
        let mut outputs = Outputs::new(configs.iter().flat_map(inputs))?;
        let out = outputs.open("--out", self.out.as_deref())?;
        let series = outputs.open("--series-out", self.series_out.as_deref())?;
        let journal = self.journal.as_deref().map(Journal::open).transpose()?;

        let seeds: Vec<_> = self.seeds.map_or(vec![None], |seeds| (1..=seeds.into()).map(Some).collect());
        let cases: Vec<_> = (0..grid.len()).flat_map(|at| seeds.iter().map(move |&seed| (at, seed))).collect();
        // Without seeds, the times are what is compared. And two runs cannot listen on one port.
        let goes_alone = self.seeds.is_none() || configs.iter().any(|config| config.metrics.listen.is_some());
        let at_once = if goes_alone { 1 } else { cores() / configs.iter().map(Config::threads).max().unwrap_or(1) };
        let signals = Signals::default();
        let branch = self.branch.as_deref();
        let runs = Runs {
            configs: &configs,
            cases: &cases,
            loader,
            branch,
            journal,
            keeps_series: self.series_out.is_some(),
            repeat: self.repeat,
            signals: &signals,
        };
        let row = |(case, outcome): (usize, _)| SweepRow {
            at: cases[case].0,
            values: &grid[cases[case].0],
            seed: cases[case].1,
            outcome,
        };
        let mut table = SweepTable { keys, rows: runs.run(at_once.max(1))?.into_iter().map(row).collect() };

        self.rank_by.as_deref().or(self.seeds.is_none().then_some("seconds")).inspect(|column| table.rank_by(column));
        let printed = match (self.json, self.seeds) {
            (true, _) => print(table.as_json()),
            (false, None) => print(aligned(&table.by_run())),
            (false, Some(_)) => print(aligned(&table.by_combination())),
        };
        if signals.status().is_some() || table.rows.iter().all(|row| row.outcome.is_err()) {
            outputs.mark_partial();
        }
        all_of([printed, write_rows(out, table.by_run().into_iter()), write_rows(series, table.by_step())])?;
        let is_sound = table.rows.iter().all(|row| row.outcome.is_ok());
        Ok(signals.status().unwrap_or(if is_sound { ExitCode::SUCCESS } else { ExitCode::FAILURE }))
    }
}

fn write_rows(output: Option<Output>, mut rows: impl Iterator<Item = Vec<String>>) -> Result<()> {
    write_csv(output, |csv| {
        rows.try_for_each(|row| csv.row(Vec::from_iter(row.iter().map(|cell| escape_formula(cell)))))
    })
}
