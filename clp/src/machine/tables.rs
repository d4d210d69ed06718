//! How a CLP holds tables of agents, whose rows are LPs to the tree but are stored and run together.
//!
//! A tick of theirs is a few *supersteps*, each of which is one phase of the conductor. What one CLP sends in a superstep
//! has arrived before the next begins, but it may arrive before its receiver has begun the same one.

use super::routing::router::{Router, count_moves};
use crate::{
    stored::Row,
    vocabulary::{Change, ClpId, CurrentEvent, Packet, Page, Payload, Sampling, Size, Tally, Trace},
};
use lp::{Globals, LpId, Phase, Result, Tick, api::event::Place, helpers::Helpers, storage::store::Store};
use std::{any::Any, sync::Arc};

/// The bit of a superstep's flags which asks for another. The others are for [`Tables`] to define.
pub const GOES_ON: u32 = 1;

/// One CLP's share of a model's tables.
pub trait Tables: Any + Send + Sync {
    /// The same with no rows.
    fn empty_like(&self) -> Box<dyn Tables>;

    /// Whether they may have work at any tick, and so get supersteps at all.
    fn has_work(&self) -> bool;

    /// Takes the `requests` that events have left for them.
    fn hear_lps(&mut self, requests: Vec<Box<dyn Any + Send>>, post: &mut Post);

    /// Notes that all which those have asked of other CLPs has come.
    fn note_arrivals(&mut self);

    /// Runs the next superstep of a tick, and returns flags for the one after.
    fn superstep(&mut self, superstep: Superstep, post: &mut Post) -> Result<u32>;

    /// Takes in what the tables of a CLP have sent, which may be this one.
    fn receive(&mut self, from: ClpId, message: Payload, post: &mut Post) -> Result<()>;

    /// The first half of a `change`: sends away the rows that have a `destination`.
    fn emigrate(&mut self, change: &Change, destination: Option<&Destination>, post: &mut Post);

    /// The second half: takes in those that have come.
    fn finish_moves(&mut self, change: &Change, post: &mut Post);

    /// Makes a change that a host has asked for between two windows.
    fn edit(&mut self, edit: &dyn Any);

    /// Shows `visit` the key and the place of each row.
    fn each_row(&self, visit: &mut dyn FnMut(u64, Place));

    /// How much it holds.
    fn size(&self) -> Size;

    /// The sum of the hashes of its rows.
    fn digest(&self) -> u64;

    /// A copy of the rows of these tables that are on a `page`.
    fn copy(&self, tables: &[u32], page: Page) -> Payload;

    /// Hands `sink` its part of a checkpoint.
    fn save(&self, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()>;

    /// Takes in the bytes of a [`Row::Table`].
    fn restore(&mut self, bytes: &[u8]) -> Result<(), String>;

    /// Hands `sink` the rows of logs, which all CLPs of a process share.
    fn save_logs(&self, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()>;

    /// Takes in the bytes of a [`Row::Log`].
    fn restore_log(&self, bytes: &[u8]) -> Result<(), String>;

    /// Those lines of two identities that must agree, if the first is of a checkpoint from before there were tables.
    fn comparable(&self, identities: [Vec<String>; 2]) -> [Vec<String>; 2];

    /// Takes their part of all `rows` of such a checkpoint, which has this `identity` and `tick`.
    fn migrate(&mut self, identity: &[String], tick: Tick, rows: Vec<Row>) -> Result<Migrated, String>;
}

/// What is left of a checkpoint from before there were tables.
#[derive(Default)]
pub struct Migrated {
    /// What its tick has become.
    pub tick: Tick,
    /// Those that are not of tables, as they would be saved today.
    pub rows: Vec<Row>,
    /// The handles of phases that those may hold, each with what it has become.
    pub phases: Vec<[Phase; 2]>,
}

/// The part of the rows that a total is to be taken of, as the key that it is given: its number, and how many there are.
pub fn part_in(key: u64) -> (usize, usize) {
    (key as u32 as usize, (key >> 32) as usize)
}

/// The CLP that the row with this key and place moves to, if any.
pub type Destination<'a> = dyn Fn(u64, Place) -> Option<ClpId> + 'a;

/// What a superstep is given.
pub struct Superstep<'a> {
    /// The tick that it is part of.
    pub tick: Tick,
    /// The flags that any CLP has returned from the one before.
    pub flags: u32,
    /// The model's totals and parameters.
    pub globals: &'a Arc<Globals>,
    /// The rows whose events are to be added to `trace`.
    pub sampling: Sampling,
    /// See `sampling`.
    pub trace: &'a mut Trace,
    /// The CLP's variables, which know how updates apply.
    pub store: &'a Store,
    /// Idle workers.
    pub helpers: Option<&'a dyn Helpers>,
    pub(super) current: &'a CurrentEvent,
}

impl<'a> Superstep<'a> {
    /// A function that shows the watchdog the id of the row that the work has come to, in a table whose id 0 has this `key`.
    pub fn sign_of_life(&self, key: u64) -> impl Fn(u64) + Sync + use<'a> {
        let Self { current, tick, .. } = *self;
        move |id| current.enter(LpId::new(key + id), tick)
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
