//! What a sweep shows: each run, or the mean and spread of each combination over its seeds.

use super::running::Finished;
use crate::output::figures::{exactly, json};
use lp::Result;
use serde_json::{Map, Value, json};

/// What the table shows of each run's summary. All but the last can be ranked by.
pub(super) const FIGURES: [&str; 8] =
    ["seconds", "clps", "splits", "merges", "lp_moves", "proxy_updates", "rollbacks", "digest"];

/// One run.
pub(super) struct SweepRow<'a> {
    /// The number of its combination, and its values.
    pub at: usize,
    pub values: &'a [&'a str],
    pub seed: Option<u64>,
    pub outcome: Result<Finished>,
}

impl SweepRow<'_> {
    /// Its values, and its seed if it has one.
    fn settings(&self) -> impl Iterator<Item = String> {
        self.values.iter().map(|value| value.to_string()).chain(self.seed.map(|seed| seed.to_string()))
    }

    fn summary(&self) -> Value {
        self.outcome.as_ref().ok().and_then(|run| serde_json::from_str(&run.summary).ok()).unwrap_or_default()
    }

    fn result(&self, name: &str) -> Option<model::Figure> {
        self.outcome.as_ref().ok()?.results.iter().find(|(own, _)| own == name).map(|&(_, value)| value)
    }

    fn number(&self, name: &str) -> Option<f64> {
        self.result(name).map(model::Figure::real).or_else(|| self.summary()[name].as_f64())
    }
}

pub(super) struct SweepTable<'a> {
    pub keys: Vec<&'a str>,
    pub rows: Vec<SweepRow<'a>>,
}

/// The mean of a column over `rows`, and the standard deviation of a sample.
fn spread(rows: &[&SweepRow], name: &str) -> [f64; 2] {
    let values: Vec<f64> = rows.iter().filter_map(|row| row.number(name)).collect();
    let count = values.len() as f64;
    let sum = values.iter().sum::<f64>();
    let squares: f64 = values.iter().map(|value| (value - sum / count).powi(2)).sum();
    [sum / count, (squares / (count - 1.0).max(1.0)).sqrt()]
}

/// `value` with about five digits.
fn rounded(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { 4.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals.clamp(0.0, 12.0) as usize)
}

impl<'a> SweepTable<'a> {
    pub fn rank_by(&mut self, column: &str) {
        let mut ranked: Vec<_> = self.rows.drain(..).map(|row| (row.number(column).unwrap_or(f64::NAN), row)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.rows.extend(ranked.into_iter().map(|(_, row)| row));
    }

    /// The names of the model's own results.
    fn results(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for (name, _) in self.rows.iter().flat_map(|row| &row.outcome).flat_map(|run| &run.results) {
            names.extend((!names.contains(&name.as_str())).then_some(name.as_str()));
        }
        names
    }

    /// The runs of each combination, in the order of their first.
    fn combinations(&self) -> Vec<Vec<&SweepRow<'a>>> {
        let mut groups = Vec::<Vec<&SweepRow>>::new();
        let mut places = std::collections::BTreeMap::new();
        for row in &self.rows {
            let place = *places.entry(row.at).or_insert(groups.len());
            groups.resize_with(groups.len().max(place + 1), Vec::new);
            groups[place].push(row);
        }
        groups
    }

    pub fn by_run(&self) -> Vec<Vec<String>> {
        let results = self.results();
        let seed = self.rows.first().and_then(|row| row.seed).map(|_| "seed");
        let header = ["rank"].iter().chain(&self.keys).chain(&seed).chain(&FIGURES).chain(&results);
        let mut table = vec![header.map(|name| name.to_string()).collect::<Vec<_>>()];
        for (rank, row) in (1..).zip(&self.rows) {
            let summary = row.summary();
            let figures = FIGURES.map(|name| match (&row.outcome, &summary[name]) {
                (Ok(_), Value::String(text)) => text.clone(),
                (Ok(run), _) if name == "seconds" => format!("{:.4}", run.seconds),
                (Ok(_), count) => count.to_string(),
                (Err(error), _) if name == "digest" => format!("failed: {error}").replace('\n', " "),
                (Err(_), _) => String::new(),
            });
            let results = results.iter().map(|name| row.result(name).map(exactly).unwrap_or_default());
            table.push([format!("{rank}")].into_iter().chain(row.settings()).chain(figures).chain(results).collect());
        }
        table
    }

    /// A row for each step of each run, after the header.
    pub fn by_step(&self) -> impl Iterator<Item = Vec<String>> {
        let runs = self.rows.iter().filter_map(|row| Some((row, &row.outcome.as_ref().ok()?.series)));
        let mut names = self.results();
        names.retain(|name| runs.clone().any(|(_, series)| series.iter().any(|(own, _)| own == name)));
        let seed = self.rows.first().and_then(|row| row.seed).map(|_| "seed");
        let header =
            self.keys.iter().chain(&seed).chain(&["step"]).chain(&names).map(|name| name.to_string()).collect();
        let steps = runs.flat_map(|(row, series)| {
            (0..series.first().map_or(0, |it| it.1.len())).map(move |step| (row, series, step))
        });
        std::iter::once(header).chain(steps.map(move |(row, series, step)| {
            let total = |name: &&str| {
                series.iter().find(|(own, _)| own == name).map(|it| exactly(it.1[step])).unwrap_or_default()
            };
            row.settings().chain([step.to_string()]).chain(names.iter().map(total)).collect()
        }))
    }

    pub fn by_combination(&self) -> Vec<Vec<String>> {
        let columns = [self.results(), vec!["seconds"]].concat();
        let header = self.keys.iter().chain(&["runs", "failed"]).chain(&columns);
        let line = |rows: Vec<&SweepRow>| {
            let counts =
                [rows.len(), rows.iter().filter(|row| row.outcome.is_err()).count()].map(|count| count.to_string());
            let spreads = columns.iter().map(|name| spread(&rows, name).map(rounded).join(" ± "));
            rows[0].values.iter().map(|value| value.to_string()).chain(counts).chain(spreads).collect()
        };
        [header.map(|name| name.to_string()).collect()]
            .into_iter()
            .chain(self.combinations().into_iter().map(line))
            .collect()
    }

    pub fn as_json(&self) -> Value {
        let settings = |row: &SweepRow| {
            Map::from_iter(self.keys.iter().zip(row.values).map(|(key, value)| (key.to_string(), json!(value))))
        };
        let runs = self.rows.iter().map(|row| {
            let results = row.outcome.iter().flat_map(|run| &run.results);
            let results = Map::from_iter(results.map(|(name, value)| (name.clone(), json(*value))));
            let (summary, error) = (row.summary(), row.outcome.as_ref().err().map(ToString::to_string));
            json!({ "settings": settings(row), "seed": row.seed, "summary": summary, "results": results, "error": error })
        });
        let names = self.results();
        let combinations = self.combinations().into_iter().map(|rows| {
            let [mean, deviation] = [0, 1]
                .map(|at| Map::from_iter(names.iter().map(|name| (name.to_string(), json!(spread(&rows, name)[at])))));
            json!({ "settings": settings(rows[0]), "runs": rows.len(), "mean": mean, "deviation": deviation })
        });
        json!({ "runs": Vec::from_iter(runs), "combinations": Vec::from_iter(combinations) })
    }
}
