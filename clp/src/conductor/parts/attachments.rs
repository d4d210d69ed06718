//! What a conductor knows of attached LPs.

use crate::ranks::Ranks;
use lp::{Result, Tick};

#[derive(Default)]
pub struct Attachments {
    /// For each MPI rank, whether an LP has attached there.
    hosting: Vec<bool>,
    /// The tick at which LPs have attached that are yet to be sorted by where they look.
    unsorted_since: Option<Tick>,
    /// Whether LPs have been woken for this tick, so that attached ones can read.
    is_consulting: bool,
}

impl Attachments {
    pub fn hosting(&self) -> &[bool] {
        &self.hosting
    }

    /// Tells all MPI ranks whether this one `brings_anything`, or has before.
    pub fn agree_on_hosts(&mut self, brings_anything: bool, ranks: &mut Ranks) -> Result<()> {
        let is_host = brings_anything || self.hosting.get(ranks.rank() as usize) == Some(&true);
        ranks.share(is_host).map(|hosting| self.hosting = hosting)
    }

    pub fn note_arrival(&mut self, tick: Tick) {
        self.unsorted_since = Some(tick);
    }

    /// Whether LPs that attached before `tick` are to be sorted. If so, that counts as done.
    pub fn take_sorting(&mut self, tick: Tick) -> bool {
        self.unsorted_since.take_if(|since| *since < tick).is_some()
    }

    pub fn begin_consulting(&mut self) {
        self.is_consulting = true;
    }

    /// Says whether it had begun.
    pub fn end_consulting(&mut self) -> bool {
        std::mem::take(&mut self.is_consulting)
    }
}
