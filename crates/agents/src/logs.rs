//! The rows that rules have added to logs in this process, until the host takes them. Checkpoints hold them, and digests do not.

use crate::plan::structs::Structs;
use clp::sync::lock;
use lp::Tick;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::Mutex};

/// What one log has got at one tick. The rows of one agent are in the order in which it has added them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct LogRows {
    /// The number of the step that the tick belongs to.
    pub step: u64,
    /// For each row: who has added it, and then its words.
    pub words: Vec<u64>,
    /// In a Rust model, the value of each.
    pub(crate) values: Option<Structs>,
}

impl LogRows {
    /// Adds a row of the agent `id`.
    pub(crate) fn push(&mut self, id: u64, words: &[u64]) {
        self.words.push(id);
        self.words.extend_from_slice(words);
    }

    pub(crate) fn append(&mut self, mut other: Self) {
        self.words.append(&mut other.words);
        match (&mut self.values, other.values) {
            (Some(values), Some(more)) => values.append(more),
            (values, more) => *values = values.take().or(more),
        }
    }
}

/// By the number of the log, and then by tick.
#[derive(Default)]
pub struct Logs(Mutex<BTreeMap<(u32, Tick), LogRows>>);

impl Logs {
    /// Lets `add` add to what a `log` has got at a `tick` of some `step`.
    pub(crate) fn add(&self, log: u32, [tick, step]: [u64; 2], add: impl FnOnce(&mut LogRows)) {
        add(lock(&self.0).entry((log, tick)).or_insert_with(|| LogRows { step, ..LogRows::default() }))
    }

    /// What `look` makes of the rows of each tick before `end`.
    pub fn read<T, All: FromIterator<T>>(&self, log: u32, end: Tick, mut look: impl FnMut(Tick, &LogRows) -> T) -> All {
        lock(&self.0).range((log, 0)..(log, end)).map(|(&(_, tick), rows)| look(tick, rows)).collect()
    }

    /// Takes those rows.
    pub fn take(&self, log: u32, end: Tick) -> Vec<(Tick, LogRows)> {
        lock(&self.0).extract_if((log, 0)..(log, end), |_, _| true).map(|((_, tick), rows)| (tick, rows)).collect()
    }
}
