//! The rows that rules have added to logs, until the host takes them. They are no part of the state.

use clp::sync::lock;
use lp::Tick;
use std::sync::Mutex;

/// What one batch has added to one log.
pub struct Records {
    /// The number of the log.
    pub log: u32,
    /// When that was.
    pub tick: Tick,
    /// For each row: who has added it, and then its words. Those of one agent are in the order in which it did.
    pub words: Vec<u64>,
}

#[derive(Default)]
pub struct RecordQueue(Mutex<Vec<Records>>);

impl RecordQueue {
    pub fn add<'a>(&self, tick: Tick, log: u32, rows: impl Iterator<Item = (u64, &'a [u64])>) {
        let mut words = Vec::new();
        rows.for_each(|(id, own)| words.extend([id].iter().chain(own)));
        let mut queue = lock(&self.0);
        match queue.last_mut().filter(|last| (last.log, last.tick) == (log, tick)) {
            Some(last) => last.words.append(&mut words),
            None => queue.push(Records { log, tick, words }),
        }
    }

    /// Takes those from before `tick`.
    pub fn take(&self, tick: Tick) -> Vec<Records> {
        lock(&self.0).extract_if(.., |records| records.tick < tick).collect()
    }
}
