//! The sphere of the one LP that somebody looks at on the live page.

use crate::vocabulary::Trace;
use lp::{LpId, Tick, VarId};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, VecDeque};

/// Its sphere is that of so many of its latest events.
const EVENTS: usize = 32;

/// One event, with each variable that it has touched and whether another CLP owned that.
#[derive(Clone, Serialize, Deserialize)]
pub struct WatchedEvent(Tick, BTreeMap<VarId, bool>);

pub struct Watched {
    pub lp: LpId,
    /// Those that it has had in this process.
    pub events: VecDeque<WatchedEvent>,
}

/// What the latest events of an LP have touched.
#[derive(Default)]
pub struct LatestSphere {
    /// How many those are.
    pub events: usize,
    /// Each variable with its rank, and whether another CLP owned it when it was last touched.
    pub variables: BTreeMap<VarId, (u32, bool)>,
}

impl Watched {
    pub fn new(lp: LpId) -> Self {
        Self { lp, events: VecDeque::new() }
    }

    pub fn keep(&mut self, trace: &Trace) {
        for (event, touches) in trace.iter().filter(|(event, _)| event.lp == self.lp) {
            let touched = touches.iter().filter(|it| it.is_of_variable()).map(|it| (it.variable(), it.remote));
            self.events.push_back(WatchedEvent(event.tick, touched.collect()));
        }
        self.events.drain(..self.events.len().saturating_sub(EVENTS));
    }
}

impl LatestSphere {
    /// That of the `events` of all MPI ranks.
    pub(crate) fn of(mut events: Vec<WatchedEvent>) -> Self {
        events.sort_by_key(|event| event.0);
        let mut sphere = Self { events: events.len().min(EVENTS), ..Self::default() };
        for (variable, is_remote) in events.drain(events.len() - sphere.events..).flat_map(|event| event.1) {
            let known = sphere.variables.entry(variable).or_default();
            *known = (known.0 + 1, is_remote);
        }
        sphere
    }
}
