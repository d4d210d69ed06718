//! All that the page shows. Each part has the revision at which it last changed, so that a live page fetches only the news.

use super::{
    frame::Frame,
    inspection::{Choice, Inspection},
    picture::Packed,
    steering::{Controls, Notice},
    totals::Totals,
    viewers::Viewers,
};
use clp::balance::Decision;
use lp::Tick;
use serde::Serialize;
use serde_json::Value;
use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

/// Beyond so many frames or bytes, those go that lie closest to others.
pub(super) const MOST_FRAMES: usize = 120;
const MOST_BYTES: usize = 6 << 20;
const FEWEST_FRAMES: usize = 12;

/// Frames with no pictures cost next to nothing, so the charts have these besides.
pub(super) const MOST_LOOKS: usize = 200;
const MOST_BYTES_OF_LOOKS: usize = 2 << 20;
const MOST_BYTES_OF_TREES: usize = 1 << 19;

/// The first and the last so many decisions are kept.
const DECISIONS: usize = 500;

const MOST_NOTICES: usize = 5;

/// Whether the run goes on.
#[derive(Clone, Default, Serialize)]
#[serde(rename_all = "lowercase", tag = "is", content = "cause")]
pub enum Status {
    /// It is between runs.
    #[default]
    Resting,
    /// For clients to join.
    Waiting,
    /// It is running.
    Running,
    /// It is held between two steps.
    Paused,
    /// It has been stopped before its end.
    Stopped,
    /// It has been stopped to start again.
    Restarting,
    /// It has reached its end.
    Ended,
    /// It has failed, with this error.
    Failed(String),
}

#[derive(Clone, Serialize)]
pub(super) struct Entry {
    number: u64,
    revision: u64,
    #[serde(flatten)]
    pub decision: Decision,
}

/// It is cheap to copy, so that nobody holds it for long.
#[derive(Clone, Default, Serialize)]
pub struct Record {
    /// Tells one run from the next on the same port.
    pub(super) run: String,
    /// The page's heading.
    pub title: String,
    /// If ticks stand for real times: that of tick 0 since 1970 and the length of a tick, in microseconds.
    pub clock: Option<[i64; 2]>,
    /// Whether the run goes on.
    pub status: Status,
    /// Whether the simulation is about to be dropped, so that this is the last of its news.
    pub is_closed: bool,
    /// The run's summary so far.
    pub summary: Arc<Value>,
    /// The latest totals, by name and with all their digits.
    pub last_totals: Arc<Vec<(String, String)>>,
    /// The figures that the model adds to its summary.
    pub results: Vec<(String, f64)>,
    /// The config, as one line for each key.
    pub settings: Arc<Vec<String>>,
    /// What the run has warned of.
    pub warnings: Vec<String>,
    /// The values of what can be steered.
    pub controls: Option<Arc<Controls>>,
    /// Whether its program can start it again.
    pub can_restart: bool,
    /// What has come of the latest edits.
    notices: VecDeque<Notice>,
    /// The agent that is to be shown.
    #[serde(skip)]
    pub choice: Option<Choice>,
    pub(super) inspection: Option<Arc<Inspection>>,
    /// Who looks at it.
    #[serde(skip)]
    pub viewers: Viewers,
    revision: u64,
    pub(super) frames: Vec<Arc<Frame>>,
    /// What taking them has cost.
    pub(super) frame_seconds: f64,
    /// The readings at some of the balancer's looks.
    looks: Vec<Arc<Frame>>,
    /// The tree right after some of its changes, the first among them.
    trees: Vec<Arc<Frame>>,
    /// The revisions of all frames, looks and trees, also where only the news are here.
    kept: Vec<u64>,
    decisions: VecDeque<Arc<Entry>>,
    decision_count: u64,
    pub(super) totals: Arc<Totals>,
    /// The links of each network's sample, as pairs of ids.
    links: BTreeMap<String, (u64, Arc<Packed>)>,
}

impl Record {
    fn next_revision(&mut self) -> u64 {
        self.revision += 1;
        self.revision
    }

    pub(super) fn add_frame(&mut self, mut frame: Frame) {
        frame.revision = self.next_revision();
        add_and_thin(&mut self.frames, frame, MOST_FRAMES, MOST_BYTES);
    }

    pub(super) fn add_look(&mut self, mut look: Frame) {
        look.revision = self.next_revision();
        add_and_thin(&mut self.looks, look, MOST_LOOKS, MOST_BYTES_OF_LOOKS);
    }

    pub(super) fn add_tree(&mut self, mut tree: Frame) {
        tree.revision = self.next_revision();
        add_and_thin(&mut self.trees, tree, 2 * DECISIONS, MOST_BYTES_OF_TREES);
    }

    /// Adds what has come of an edit.
    pub fn tell(&mut self, notice: Notice) {
        self.notices.truncate(MOST_NOTICES - 1);
        self.notices.push_front(notice);
    }

    pub(super) fn set_links(&mut self, name: &str, links: Packed) {
        if self.links.get(name).is_none_or(|(_, old)| **old != links) {
            let revision = self.next_revision();
            self.links.insert(name.into(), (revision, Arc::new(links)));
        }
    }

    pub(super) fn add_decision(&mut self, decision: Decision) {
        if self.decisions.len() == 2 * DECISIONS {
            self.decisions.remove(DECISIONS);
        }
        let number = self.decision_count;
        let revision = self.next_revision();
        self.decisions.push_back(Arc::new(Entry { number, revision, decision }));
        self.decision_count += 1;
    }

    /// Adds what has been learnt of the changes at `tick`.
    pub(super) fn amend(&mut self, tick: Tick, amend: impl Fn(&mut Entry)) {
        let revision = self.next_revision();
        for entry in self.decisions.iter_mut().rev().take_while(|entry| entry.decision.tick >= tick) {
            if entry.decision.taken && entry.decision.tick == tick {
                let entry = Arc::make_mut(entry);
                entry.revision = revision;
                amend(entry);
            }
        }
    }

    /// As JSON, without what only a live page has.
    pub fn for_a_report(self) -> String {
        Self { inspection: None, can_restart: false, ..self }.news(0)
    }

    /// As JSON, without what has not changed since the revision `after`.
    pub fn news(mut self, after: u64) -> String {
        self.kept = self.frames.iter().chain(&self.looks).chain(&self.trees).map(|frame| frame.revision).collect();
        self.frames.retain(|frame| frame.revision > after);
        self.looks.retain(|look| look.revision > after);
        self.trees.retain(|tree| tree.revision > after);
        self.decisions.retain(|entry| entry.revision > after);
        self.links.retain(|_, (revision, _)| *revision > after);
        serde_json::to_string(&self).unwrap_or_default()
    }
}

/// Where there are too many, the one goes that leaves the smallest gap.
fn add_and_thin(frames: &mut Vec<Arc<Frame>>, frame: Frame, most: usize, most_bytes: usize) {
    frames.pop_if(|last| last.tick == frame.tick);
    frames.push(Arc::new(frame));
    let bytes = |frames: &[Arc<Frame>]| frames.iter().map(|it| it.bytes()).sum::<usize>();
    while frames.len() > most || (frames.len() > FEWEST_FRAMES && bytes(frames) > most_bytes) {
        let gaps = frames.windows(3).map(|three| three[2].tick - three[0].tick);
        let closest = (1..).zip(gaps).min_by_key(|(_, gap)| *gap).map_or(1, |(at, _)| at);
        frames.remove(closest);
    }
}
