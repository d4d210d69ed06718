//! Packing a snapshot for an observer.

use crate::{
    data::{
        columns::{Wanted, pack},
        record::Fields,
    },
    protocol::wire,
};
use lp::Tick;

pub(crate) struct FrameColumns<'a> {
    wanted: &'a Wanted,
    ids: Vec<u64>,
    columns: Vec<Vec<u8>>,
    words: Vec<u64>,
}

impl<'a> FrameColumns<'a> {
    pub fn new(wanted: &'a Wanted) -> Self {
        Self { wanted, ids: Vec::new(), columns: vec![Vec::new(); wanted.slots.len()], words: Vec::new() }
    }

    pub fn add(&mut self, id: u64, record: &impl Fields) {
        self.ids.push(id);
        self.words.clear();
        self.wanted.write(Some(record), |word| self.words.push(word));
        self.wanted.pack(&mut &self.words[..], &mut self.columns);
    }

    pub fn finish(self, tick: Tick) -> wire::Frame {
        wire::Frame { tick, ids: pack(self.ids), values: self.wanted.named(self.columns), is_last: false }
    }
}
