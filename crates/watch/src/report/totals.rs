//! The model's totals over time, thinned for a chart.

use clp::conductor::Conductor;
use lp::Tick;
use serde::Serialize;

const MOST_ROWS: usize = 600;
const MOST_TOTALS: usize = 48;

#[derive(Default, Serialize)]
pub(super) struct Totals {
    /// How many the model has.
    count: usize,
    steps: Vec<usize>,
    ticks: Vec<Tick>,
    columns: Vec<(String, Vec<f64>)>,
}

impl Totals {
    pub fn new(conductor: &Conductor) -> Self {
        let names = &conductor.schema().totals.names;
        let series = conductor.series();
        let count = series.rows().len();
        let stride = series.rows().len().div_ceil(MOST_ROWS).next_power_of_two();
        let mut steps = Vec::from_iter((0..count).step_by(stride).chain(count.checked_sub(1)));
        steps.dedup();
        let rows = Vec::from_iter(steps.iter().filter_map(|&step| series.rows().nth(step)));
        let column = |(at, name): (usize, &String)| (name.clone(), rows.iter().map(|row| row[at].real()).collect());
        Self {
            count: names.len(),
            ticks: steps.iter().map(|&step| conductor.schema().end_of(step as u64)).collect(),
            steps,
            columns: names.iter().enumerate().take(MOST_TOTALS).map(column).collect(),
        }
    }
}
