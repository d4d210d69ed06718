//! The live pages that are open, as far as their requests show.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

/// One that has not asked for so long has been closed.
const SILENCE: Duration = Duration::from_secs(5);
const MOST_VIEWERS: usize = 64;

#[derive(Clone)]
struct Viewer {
    asked: Instant,
    is_visible: bool,
    has_the_end: bool,
}

/// Each by a number that it has drawn for itself.
#[derive(Clone, Default)]
pub struct Viewers(BTreeMap<u64, Viewer>);

impl Viewers {
    /// Notes a request, and whether the page `has_the_end` of the run.
    pub fn note(&mut self, number: u64, is_visible: bool, has_the_end: bool) {
        self.0.retain(|&other, viewer| other != number && viewer.asked.elapsed() < SILENCE);
        if self.0.len() < MOST_VIEWERS {
            self.0.insert(number, Viewer { asked: Instant::now(), is_visible, has_the_end });
        }
    }

    fn open(&self) -> impl Iterator<Item = &Viewer> {
        self.0.values().filter(|viewer| viewer.asked.elapsed() < SILENCE)
    }

    /// Whether any is on somebody's screen.
    pub fn is_any_visible(&self) -> bool {
        self.open().any(|viewer| viewer.is_visible)
    }

    /// Whether any has yet to see the end.
    pub fn is_any_behind(&self) -> bool {
        self.open().any(|viewer| !viewer.has_the_end)
    }
}
