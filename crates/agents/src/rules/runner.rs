//! What runs one rule, in either language.

use super::{decisions::Intent, effects::Effects, looking::Looker, mail::Mailbox};
use crate::{plan::grid::Cell, storage::table::Table};
use lp::{
    Globals,
    helpers::{Helpers, for_each},
};
use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

/// The most members of a batch. Their columns still fit the processor's cache, and a call costs little beside them.
pub const MOST_MEMBERS: usize = 1 << 14;

/// Shows the watchdog the id that the work has come to.
pub type Sign<'a> = &'a (dyn Fn(u64) + Sync);

/// One rule. An error is the cause with which the run is to fail.
pub trait Runner: Send + Sync {
    /// What the members decide on the world as it is, batch by batch.
    fn at_once(&self, scene: &Scene) -> Result<Vec<Acted>, String>;

    /// Whether it can be given a few rows at a time, whose writes are then made at once while they are in the cache.
    fn writes_early(&self, _: &Looker) -> Result<bool, String> {
        Ok(false)
    }

    /// Gives each member its turn, on whole tables.
    fn in_turns(&self, effects: Effects, globals: &Arc<Globals>, mail: &[Mailbox], sign: Sign) -> Result<(), String>;
}

/// A round in which members act at once.
pub struct Scene<'a> {
    pub looker: Looker<'a>,
    /// The rows that act, unless all do.
    pub rows: Option<&'a [u32]>,
    /// If not all do, the ghosts that act too where their cellmates are.
    pub ghosts: &'a [u32],
    /// For a runner that writes early, the only ones that act now.
    pub part: Range<usize>,
    pub helpers: Option<&'a dyn Helpers>,
    pub sign: Sign<'a>,
    /// For each own row whether it is traced. It is empty if none is.
    pub traced: &'a [bool],
}

impl Scene<'_> {
    #[inline]
    pub fn is_traced(&self, row: u32) -> bool {
        self.traced.get(row as usize) == Some(&true)
    }

    /// How many of so many `members` are to share a batch. With idle workers it is smaller, but not below `fewest`.
    pub fn batch_size(&self, members: usize, fewest: usize) -> usize {
        match self.helpers.map_or(0, |helpers| helpers.count()) {
            0 => MOST_MEMBERS,
            helpers => (members / (8 * (helpers + 1))).clamp(fewest, MOST_MEMBERS),
        }
    }

    /// What `work` makes of each of `parts`, with the help of idle workers.
    pub fn share_out<P: Send, T: Send>(
        &self,
        parts: Vec<P>,
        work: impl Fn(P) -> Result<T, String> + Sync,
    ) -> Result<Vec<T>, String> {
        let (mut results, has_failed) = (Vec::from_iter(parts.iter().map(|_| None)), AtomicBool::new(false));
        for_each(self.helpers, parts.into_iter().zip(&mut results), |(part, result)| {
            if !has_failed.load(Relaxed) {
                has_failed.fetch_or(result.insert(work(part)).is_err(), Relaxed);
            }
        });
        results.into_iter().flatten().collect()
    }
}

/// A change to the columns of some tables.
pub type Write = Box<dyn FnOnce(&mut [Table]) + Send>;

/// What has come of one batch.
#[derive(Default)]
pub struct Acted {
    /// What the members have made of their own columns, and of any that only they can have changed.
    pub writes: Vec<Write>,
    /// Among the latter, the slots of ghosts. Each follows the numbers of its table and of its column of structs.
    pub changed_ghosts: Vec<[u32; 3]>,
    /// Each after its member's slot. Those of a member lie together, in the order of the calls.
    pub intents: Vec<(u32, Intent)>,
    /// The rows that want to go to a cell with a capacity, and those that want any.
    pub moves: Vec<(u32, Cell)>,
    pub wanderers: Vec<u32>,
    /// Two for each member, and one for each other that it has found.
    pub work: u64,
    /// Rows that are traced, each with how many have been found for it. That of a block may come in parts.
    pub found: Vec<(u32, u32)>,
}
