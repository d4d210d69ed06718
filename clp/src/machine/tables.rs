//! How a CLP holds tables of agents, whose rows are LPs to the tree but are stored and run together.
//!
//! A tick of theirs is a few *supersteps*, each of which is one phase of the conductor. What one CLP sends in a superstep
//! has arrived before the next begins, but it may arrive before its receiver has begun the same one.

use super::routing::router::{Router, count_moves};
use crate::{
    stored::Row,
    vocabulary::{Change, ClpId, CurrentEvent, Packet, Payload, Sampling, Size, Tally, Trace},
};
use lp::{Figure, LpId, Result, Tick, api::event::Place, helpers::Helpers};
use std::{any::Any, sync::Arc};

/// The bit of a superstep's flags which asks for another. The others are for [`Tables`] to define.
pub const GOES_ON: u32 = 1;

/// One CLP's share of a model's tables.
pub trait Tables: Any + Send + Sync {
    /// The same with no rows.
    fn empty_like(&self) -> Box<dyn Tables>;

    /// Whether there are rules, which then have work at every tick.
    fn has_rules(&self) -> bool;

    /// Runs the next superstep of a tick, and returns flags for the one after.
    fn superstep(&mut self, superstep: Superstep, post: &mut Post) -> Result<u32>;

    /// Takes in what the tables of a CLP have sent, which may be this one.
    fn receive(&mut self, from: ClpId, message: Payload, post: &mut Post) -> Result<()>;

    /// The first half of a `change`: sends away the rows that have a `destination`.
    fn emigrate(&mut self, change: &Change, destination: Option<&Destination>, post: &mut Post);

    /// The second half: takes in those that have come.
    fn finish_moves(&mut self, change: &Change, post: &mut Post);

    /// Shows `visit` the key and the place of each row.
    fn each_row(&self, visit: &mut dyn FnMut(u64, Place));

    /// How much it holds.
    fn size(&self) -> Size;

    /// The sum of the hashes of its rows.
    fn digest(&self) -> u64;

    /// A copy of these tables.
    fn copy(&self, tables: &[u32]) -> Payload;

    /// Hands `sink` its part of a checkpoint.
    fn save(&self, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()>;

    /// Takes in the bytes of a [`Row::Table`].
    fn restore(&mut self, bytes: &[u8]) -> Result<(), String>;

    /// Takes in a whole checkpoint from before there were tables, with the lines of its `identity`. Returns the tick that
    /// its `tick` has become.
    fn migrate(&mut self, identity: &[String], tick: Tick, rows: Vec<Row>) -> Result<Tick, String>;
}

/// The CLP that the row with this key and place moves to, if any.
pub type Destination<'a> = dyn Fn(u64, Place) -> Option<ClpId> + 'a;

/// What a superstep is given.
pub struct Superstep<'a> {
    /// The tick that it is part of.
    pub tick: Tick,
    /// The flags that any CLP has returned from the one before.
    pub flags: u32,
    /// The model's totals after the last whole step.
    pub totals: &'a Arc<[Figure]>,
    /// The rows whose events are to be added to `trace`.
    pub sampling: Sampling,
    /// See `sampling`.
    pub trace: &'a mut Trace,
    /// Idle workers.
    pub helpers: Option<&'a dyn Helpers>,
    pub(super) current: &'a CurrentEvent,
}

impl<'a> Superstep<'a> {
    /// A function that shows the watchdog the key of the row that the work has come to.
    pub fn sign_of_life(&self) -> impl Fn(u64) + Sync + use<'a> {
        let Self { current, tick, .. } = *self;
        move |key| current.enter(LpId::new(key), tick)
    }
}

/// The way from one CLP's tables to those of the others.
pub struct Post<'a>(pub(super) &'a mut Router);

impl Post<'_> {
    /// The CLP that sends.
    pub fn me(&self) -> ClpId {
        self.0.me
    }

    /// Whether it is the only one.
    pub fn is_alone(&self) -> bool {
        self.0.tree.size() == 1
    }

    /// All CLPs.
    pub fn clps(&self) -> Vec<ClpId> {
        self.0.tree.ids().collect()
    }

    /// The CLP that keeps the part of a directory which has `key`. It is the same as long as the tree has the same CLPs.
    pub fn keeper(&self, key: u64) -> ClpId {
        self.0.directory.shards.keeper(key)
    }

    /// Sends a `message` that stands for so many `values`.
    pub fn send(&mut self, to: ClpId, values: usize, message: Payload) {
        if to != self.me() {
            self.0.note_sent(to, values);
        }
        self.0.send(to, Packet::Tables(message));
    }

    /// Counts so many `rows` that move to `clp` in a `change`.
    pub fn count_moves(&mut self, change: &Change, clp: ClpId, rows: usize) {
        count_moves(self.0, change.tree.worker(clp), rows, rows);
    }

    /// The CLP's counts.
    pub fn tally(&mut self) -> &mut Tally {
        &mut self.0.tally
    }
}
