//! `sweep`.

use super::{
    console::{aligned, all_of, log, print},
    output::{Outputs, defused, write_csv},
    run::inputs,
    scenario::Loader,
    signals::Signals,
};
use crate::{Config, Model, Summary, config::source::suggest};
use indicatif::{ProgressBar, ProgressStyle};
use lp::{Error, Result};
use serde_json::{Map, Value, json};
use std::{path::PathBuf, process::ExitCode};

const MOST_RUNS: usize = 100_000;

/// What the table shows of each run, and can be ranked by.
const FIGURES: [&str; 8] = ["seconds", "clps", "splits", "merges", "lp_moves", "proxy_updates", "rollbacks", "digest"];

#[derive(clap::Args)]
pub(super) struct Sweep {
    /// The TOML file
    config: PathBuf,
    /// A key and the values to try; each combination of those given is run
    #[arg(long, value_name = "KEY=VALUE,VALUE...", required = true)]
    vary: Vec<String>,
    /// Change a config key for all runs
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// Run each so many times, and take the fastest
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    repeat: u32,
    /// The column to rank by, the lowest first
    #[arg(long, default_value = "seconds", value_name = "COLUMN")]
    rank_by: String,
    /// Write the table as CSV
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print the table as one JSON object
    #[arg(long)]
    json: bool,
}

impl Sweep {
    /// The keys, and each combination of their values.
    fn grid(&self) -> Result<(Vec<&str>, Vec<Vec<&str>>)> {
        let (mut keys, mut grid) = (Vec::new(), vec![Vec::new()]);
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
        Ok((keys, grid))
    }

    fn config(&self, keys: &[&str], values: &[&str]) -> Result<Config> {
        let varied = keys.iter().zip(values).map(|(key, value)| format!("{key}={value}"));
        let mut config =
            Config::load_with(Some(&self.config), &self.settings.iter().cloned().chain(varied).collect::<Vec<_>>())?;
        // The runs would be each other's "another run".
        config.checkpoint = Default::default();
        let rank = clp::drivers::place()?.0 as u16;
        config.metrics.listen.iter_mut().for_each(|address| address.set_port(address.port().saturating_add(rank)));
        Ok(config)
    }

    pub fn execute(self, loader: Loader) -> Result<ExitCode> {
        if !FIGURES[..7].contains(&&*self.rank_by) {
            return Err(Error::input(format_args!(
                "--rank-by cannot be \"{}\"; {}",
                self.rank_by,
                suggest(&self.rank_by, &FIGURES[..7])
            )));
        }
        // All are checked before any is run.
        let (keys, grid) = self.grid()?;
        let configs = grid
            .iter()
            .map(|values| self.config(&keys, values).and_then(|config| loader(&config).map(|_| config)))
            .collect::<Result<Vec<_>>>()?;
        let out = Outputs::new(configs.iter().flat_map(inputs))?.open("--out", self.out.as_deref())?;

        let (signals, mut ranks) = (Signals::default(), clp::drivers::launched_ranks()?);
        signals.catch()?;
        let (rank, count) = ranks.place();
        let share = (rank as usize..configs.len()).step_by(count as usize);
        let bar = if rank == 0 {
            ProgressBar::new(share.len() as u64 * u64::from(self.repeat))
        } else {
            ProgressBar::hidden()
        };
        bar.set_style(ProgressStyle::with_template("{wide_bar} run {pos} of {len}, {eta} left").unwrap_or(bar.style()));
        let mut outcomes: Vec<Option<Result<Summary>>> = configs.iter().map(|_| None).collect();
        let mut warned = Vec::new();
        let mut warn = |control: &crate::Control| {
            for warning in control.warnings() {
                if !warned.contains(&warning) {
                    bar.suspend(|| log(format_args!("warning: {warning}")));
                    warned.push(warning);
                }
            }
        };
        // Round by round, so that a noisy spell of the host does not fall on one combination.
        for at in (0..self.repeat).flat_map(|_| share.clone()) {
            let mut model = Model::alone(&configs[at]);
            let outcome = loader(&configs[at])
                .and_then(|mut scenario| scenario.build(&mut model))
                .and_then(|()| signals.run(&mut model.start()?, &mut warn));
            if signals.status().is_some() {
                bar.suspend(|| log("stopped: the table has the runs that were over"));
                break;
            }
            let seconds = |outcome: &Result<Summary>| outcome.as_ref().map_or(-1.0, |summary| summary.seconds);
            outcomes[at] = outcomes[at].take().filter(|best| seconds(best) <= seconds(&outcome)).or(Some(outcome));
            bar.inc(1);
        }
        bar.finish_and_clear();

        let text = |summary| json!(summary).to_string();
        let own = outcomes.into_iter().enumerate().filter_map(|(at, outcome)| Some((at, outcome?.map(text))));
        let mut outcomes = ranks.share(own.collect::<Vec<_>>())?.concat();
        outcomes.sort_by_key(|(at, _)| *at);
        let parsed = |text: String| serde_json::from_str(&text).unwrap_or(Value::Null);
        let mut runs: Vec<_> = outcomes.into_iter().map(|(at, outcome)| (&grid[at], outcome.map(parsed))).collect();
        let merit = |outcome: &Result<Value>| {
            outcome.as_ref().ok().and_then(|summary| summary[&self.rank_by].as_f64()).unwrap_or(f64::INFINITY)
        };
        runs.sort_by(|a, b| merit(&a.1).total_cmp(&merit(&b.1)));
        let mut table =
            vec![["rank"].iter().chain(&keys).chain(&FIGURES).map(|name| name.to_string()).collect::<Vec<_>>()];
        for (rank, (values, outcome)) in (1..).zip(&runs) {
            let figures = FIGURES.map(|name| match outcome.as_ref().map(|summary| &summary[name]) {
                Ok(Value::String(text)) => text.clone(),
                Ok(seconds) if name == "seconds" => format!("{:.4}", seconds.as_f64().unwrap_or(0.0)),
                Ok(count) => count.to_string(),
                Err(error) if name == "digest" => format!("failed: {error}").replace('\n', " "),
                Err(_) => String::new(),
            });
            table.push(
                [format!("{rank}")]
                    .into_iter()
                    .chain(values.iter().map(|value| value.to_string()))
                    .chain(figures)
                    .collect(),
            );
        }
        let printed = if self.json {
            let runs = runs.iter().map(|(values, outcome)| {
                let settings: Map<_, _> = keys.iter().zip(*values).map(|(key, value)| (key.to_string(), json!(value))).collect();
                json!({ "settings": settings, "summary": outcome.as_ref().ok(), "error": outcome.as_ref().err().map(Error::to_string) })
            });
            print(json!({ "runs": runs.collect::<Vec<_>>() }))
        } else {
            print(aligned(&table))
        };
        let written = write_csv(out, |csv| {
            table.iter().try_for_each(|row| csv.row(row.iter().map(|cell| defused(cell)).collect::<Vec<_>>()))
        });
        all_of([printed, written])?;
        let is_sound = runs.iter().all(|(_, outcome)| outcome.is_ok());
        Ok(signals.status().unwrap_or(if is_sound { ExitCode::SUCCESS } else { ExitCode::FAILURE }))
    }
}
