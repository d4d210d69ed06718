//! `run`.

use crate::{
    models::scenario::Loader,
    output::{
        figures::exactly,
        files::{Outputs, write_csv},
    },
    process::console::{all_of, is_first_rank, log},
    running::session::{Common, Session},
};
use config::source::key_of;
use engine::Restart;
use lp::{Error, Result};
use model::{Config, Csv, Model, Simulation};
use std::{path::PathBuf, process::ExitCode};

#[derive(clap::Args)]
pub(crate) struct Run {
    /// The TOML file
    config: PathBuf,
    #[command(flatten)]
    common: Common,
    /// Write the model's final state as CSV
    #[arg(long, value_name = "FILE")]
    state_out: Option<PathBuf>,
    /// Write the model's totals before the first step and after each, as CSV
    #[arg(long, value_name = "FILE")]
    series_out: Option<PathBuf>,
    /// Start from another run's newest checkpoint in this folder, with this run's seed and parameters
    #[arg(long, value_name = "FOLDER")]
    branch: Option<PathBuf>,
    /// Write each LP's final CLP as CSV
    #[arg(long, value_name = "FILE")]
    placement_out: Option<PathBuf>,
    /// Trace every event, and write each variable's rank for each LP as CSV
    #[arg(long, value_name = "FILE")]
    spheres_out: Option<PathBuf>,
}

/// The files that a run under `config` may read: the config itself, and whatever its model's strings name.
pub(crate) fn inputs(config: &Config) -> Vec<PathBuf> {
    let mut inputs: Vec<PathBuf> = config.source.files().cloned().collect();
    let serve = &config.serve;
    for (key, path) in
        [("token_file", &serve.token_file), ("tls_certificate", &serve.tls_certificate), ("tls_key", &serve.tls_key)]
    {
        inputs.extend(path.as_ref().map(|path| config.locate(&format!("serve.{key}"), path)));
    }
    let mut values: Vec<_> = config.model.iter().map(|(key, value)| (format!("model.{key}"), value)).collect();
    while let Some((key, value)) = values.pop() {
        match value {
            toml::Value::String(path) => inputs.push(config.locate(&key, path)),
            toml::Value::Array(items) => values.extend(items.iter().map(|item| (key.clone(), item))),
            toml::Value::Table(table) => {
                values.extend(table.iter().map(|(inner, item)| (format!("{key}.{inner}"), item)))
            }
            _ => {}
        }
    }
    inputs
}

fn write_series(simulation: &Simulation, csv: &mut Csv) -> Result<()> {
    let (names, totals): (Vec<_>, Vec<_>) = simulation.totals()?.into_iter().unzip();
    let columns = totals.into_iter().map(|total| simulation.exact_series(total)).collect::<Result<Vec<_>>>()?;
    csv.row(("step", names))?;
    let row = |step: usize| (step, Vec::from_iter(columns.iter().map(|column| exactly(column[step]))));
    (0..columns.first().map_or(0, Vec::len)).try_for_each(|step| csv.row(row(step)))
}

enum Outcome {
    Exit(ExitCode),
    Restart(Restart),
}

impl Run {
    pub fn execute(self, loader: Loader) -> Result<ExitCode> {
        let mut config = self.common.load(Some(&self.config))?;
        config.spheres.exact |= self.spheres_out.is_some();
        let mut last = None;
        loop {
            match self.run(&config, loader, last.as_ref())? {
                Outcome::Exit(status) => return Ok(status),
                Outcome::Restart(restart) => self.prepare(&mut config, loader, last.insert(restart))?,
            }
        }
    }

    /// Makes `config` that of a `restart`.
    fn prepare(&self, config: &mut Config, loader: Loader, restart: &Restart) -> Result<()> {
        // A parameter that is no key of the model's can only change after the start.
        let keys = Config::lines_of(loader(config)?.parameters()?);
        let renamed = |setting: &String| match setting.strip_prefix("model.") {
            Some(rest) if keys.iter().all(|line| key_of(line) != key_of(rest)) => format!("after_step.0.{rest}"),
            _ => setting.clone(),
        };
        // The files have perhaps been edited, and those edits are among the settings. Later ones must not seem overridden.
        let source = self.common.load(Some(&self.config)).map_or(config.source.clone(), |now| now.source);
        config.change(&Vec::from_iter(restart.settings.iter().map(renamed)))?;
        config.source = source;
        if is_first_rank()? {
            config.metrics.listen = restart.address;
            log(format_args!("the page has started the run again, with the seed {}", config.run.seed));
        }
        Ok(())
    }

    fn run(&self, config: &Config, loader: Loader, last: Option<&Restart>) -> Result<Outcome> {
        let mut scenario = loader(config)?;
        let mut outputs = Outputs::new(inputs(config))?;
        let state = outputs.open("--state-out", self.state_out.as_deref())?;
        let series = outputs.open("--series-out", self.series_out.as_deref())?;
        let placement = outputs.open("--placement-out", self.placement_out.as_deref())?;
        let spheres = outputs.open("--spheres-out", self.spheres_out.as_deref())?;
        let mut session = Session::new(&self.common, &self.config, &mut outputs)?;
        session.branch.clone_from(&self.branch);
        session.offer_restart(config, &outputs, last);

        let mut model = Model::new(config);
        scenario.build(&mut model)?;
        if series.is_some() && model.total_names().is_some_and(|names| names.is_empty()) {
            return Err(Error::input("--series-out: this model has no totals"));
        }
        let (simulation, summary) = session.run(model, outputs)?;
        if let Some(restart) = simulation.restart()? {
            return Ok(Outcome::Restart(restart));
        }

        if self.spheres_out.is_some() && summary.first_tick > 0 && is_first_rank()? {
            log(format_args!("warning: --spheres-out has the events from tick {} on only", summary.first_tick));
        }

        let written = [
            write_csv(state, |csv| scenario.write_state(&simulation, csv)),
            write_csv(series, |csv| write_series(&simulation, csv)),
            write_csv(placement, |csv| {
                csv.row(("lp", "clp"))?;
                simulation.each_placement(|lp, clp| csv.row((scenario.label(lp.key()), clp)))
            }),
            write_csv(spheres, |csv| {
                csv.row(("lp", "variable", "rank"))?;
                simulation.list_spheres(|spheres| {
                    spheres.iter().try_for_each(|(lp, sphere)| {
                        let mut ranks = sphere.ranks().to_vec();
                        ranks.sort_by_key(|(variable, _)| variable.key());
                        ranks.iter().try_for_each(|(variable, rank)| {
                            csv.row((scenario.label(lp.key()), scenario.label(variable.key()), rank))
                        })
                    })
                })
            }),
        ];
        let status = session.finish(&simulation, &summary, scenario.results(&simulation), all_of(written))?;
        Ok(simulation.restart()?.map_or(Outcome::Exit(status), Outcome::Restart))
    }
}
