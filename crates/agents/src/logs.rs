//! The rows that rules have added to logs in this process, until the host takes them. Checkpoints hold them, and digests do not.

use crate::plan::structs::Structs;
use lp::Tick;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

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

/// One log's rows in this process.
#[derive(Default)]
pub struct LogQueue {
    /// By tick.
    pub rows: BTreeMap<Tick, LogRows>,
    /// A sum of hashes that the host keeps of the rows that it has taken, so that it can tell later whether it still has them.
    pub checksum: u64,
}

impl LogQueue {
    /// Those of a `tick`, which belongs to this `step`.
    pub(crate) fn at(&mut self, tick: Tick, step: u64) -> &mut LogRows {
        self.rows.entry(tick).or_insert_with(|| LogRows { step, ..LogRows::default() })
    }
}
