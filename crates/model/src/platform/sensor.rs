//! What a platform's sensor remembers, and what it finds.

use super::track::Track;
use crate::{Notice, Tick, Var, motion::Course, routing::Region};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Sensor {
    pub range: f64,
    pub region: Region,
    /// The key of each track that it has discovered, in order, and whether that is in range.
    pub(super) known: Vec<(u64, bool)>,
    /// When the platform's latest change of course shows.
    pub unsure_until: Tick,
}

impl Sensor {
    pub fn new(range: f64, region: Region) -> Self {
        Self { range, region, known: Vec::new(), unsure_until: 0 }
    }

    pub fn forget(&mut self) {
        self.known.clear();
    }

    /// Remembers a scan, and returns the tick of the next crossing.
    pub fn keep<T, C>(&mut self, scan: Scan<T, C>) -> Tick {
        self.known = scan.known;
        scan.next_crossing
    }
}

/// What a [`Platform`](super::Platform)'s sensor finds at one tick.
pub struct Scan<T = (), C = Course> {
    pub(super) known: Vec<(u64, bool)>,
    pub(super) news: Vec<Notice<Var<Track<T, C>>>>,
    pub(super) discoveries: usize,
    pub(super) next_crossing: Tick,
}

impl<T, C> Scan<T, C> {
    /// The tracks that have come into true range at this tick, have changed in it, or have left it, in order of id.
    pub fn news(&self) -> &[Notice<Var<Track<T, C>>>] {
        &self.news
    }

    /// The tracks in true range, in order of id.
    pub fn in_range(&self) -> impl Iterator<Item = Var<Track<T, C>>> {
        self.known.iter().filter(|(_, is_in_range)| *is_in_range).map(|&(key, _)| Var::new(key))
    }

    /// How many tracks the grown regions let through, in true range or not.
    pub fn proxies(&self) -> usize {
        self.known.len()
    }

    /// How many of those are new at this tick.
    pub fn discoveries(&self) -> usize {
        self.discoveries
    }
}
