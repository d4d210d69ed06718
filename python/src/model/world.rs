//! What all LPs of a model share, and which does not change while it runs.

use super::{
    batch::{Batch, Pairs, Table},
    intents::Decisions,
    plan::{Grid, Group, Place, Plan, Query},
    row::Row,
    schedule::{Schedule, mix},
};
use clptree::{Sensed, Space, Total, View};
use serde::{Deserialize, Serialize};
use std::sync::{Arc, atomic::AtomicBool};

/// What runs the rules.
pub trait Rules: Send + Sync {
    /// An error is the cause with which the run is to fail.
    fn decide(&self, batch: &Arc<Batch>) -> Result<Decisions, String>;
}

/// The index in which a group's agents are searched.
#[derive(Clone, Copy)]
pub enum Index {
    None,
    Flat(Space<Row>),
    Solid(Space<Row, [f64; 3]>),
}

pub struct World {
    pub plan: Arc<Plan>,
    pub seed: u64,
    pub schedule: Schedule,
    pub indexes: Vec<Index>,
    pub totals: Vec<Total>,
    pub rules: Arc<dyn Rules>,
    /// Set when the simulation is closed during a run. Searches then fail, so that a long one does not hold the process up.
    pub is_abandoned: AtomicBool,
}

/// The model's parameters, which is how LPs reach the world. The names of its phases tell it from others.
#[derive(Clone, Serialize, Deserialize)]
pub struct Shared {
    #[serde(skip)]
    pub world: Option<Arc<World>>,
}

impl World {
    #[inline]
    pub fn of<'a>(view: &View<'a>) -> Sensed<&'a Arc<Self>> {
        view.parameters::<Shared>()?.world.as_ref().ok_or_else(|| view.fail("the model has lost its rules"))
    }

    #[inline]
    pub fn group(&self, group: u32) -> &Group {
        &self.plan.groups[group as usize]
    }

    /// The grid that `group` is on.
    #[inline]
    pub fn grid(&self, group: u32, view: &View) -> Sensed<&Grid> {
        self.group(group).place.grid().ok_or_else(|| view.fail("its members are on no grid"))
    }

    /// A batch for `rule` at this tick, with no members yet, but `room` for so many and for so many pairs.
    pub fn new_batch(&self, rule: usize, view: &View, room: (usize, usize)) -> Batch {
        let pairs = |query: &Query| match *query {
            Query::Mail { channel } => Pairs::new(self.plan.channels[channel as usize].width, 0, room),
            Query::Near { group, .. } | Query::Nearest { group, .. } => {
                let axes = if let Place::Space { axes, .. } = self.group(group).place { axes } else { 0 };
                Pairs::new(self.group(group).words.len(), axes, room)
            }
            Query::Cells { group, .. } | Query::Linked { group } | Query::Named { group, .. } => {
                Pairs::new(self.group(group).words.len(), 0, room)
            }
        };
        let own = &self.plan.rules[rule];
        Batch {
            rule,
            tick: view.tick(),
            steps_done: view.steps_done(),
            totals: self.totals.iter().map(|&total| view.exact_total(total)).collect(),
            seed: mix(!self.seed, view.tick()),
            members: Table::new(self.group(own.group).words.len()),
            pairs: own.queries.iter().map(pairs).collect(),
        }
    }
}
