//! Giving counts to a recorder of metrics.

use metrics::{Label, counter, describe_counter};
use std::{collections::HashMap, sync::Arc};

/// Gives metrics to the recorder in force.
pub type Gauges = Arc<dyn Fn(&mut Counted) + Send + Sync>;

/// What one recorder has been given. Its counters only grow by what is new, so that they go on through one simulation after another.
#[derive(Default)]
pub struct Counted(HashMap<(&'static str, Vec<Label>), u64>);

impl Counted {
    /// Brings a counter of the recorder in force up to date.
    pub fn raise(&mut self, name: &'static str, help: &'static str, labels: Vec<Label>, count: u64) {
        describe_counter!(name, help);
        let before = self.0.insert((name, labels.clone()), count).unwrap_or(0);
        counter!(name, labels).increment(count.saturating_sub(before));
    }
}
