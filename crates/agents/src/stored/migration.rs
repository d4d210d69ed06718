//! What it takes to read a checkpoint from before there were tables.
//!
//! Its phases took more ticks, so the tick and all that is due later are converted. If it is from the middle of a
//! phase, the moves and claims that were under way are settled first, and in a phase in turns only those go on who have
//! not had their turn.

use crate::{storage::table::Table, world::World};
use clp::{
    stored::{Row, Value},
    tables::Migrated,
};
use lp::{
    Tick,
    encoding::{Encoded, Encoding},
};
use serde::de::DeserializeOwned;

/// A whole checkpoint, as far as this MPI rank reads it.
pub struct Saved<'a> {
    pub identity: &'a [String],
    pub tick: Tick,
    pub rows: Vec<Row>,
}

/// One language's way to do that.
pub trait Migration: Send + Sync {
    /// Those lines of the saved identity and of the model's that must agree.
    fn comparable(&self, identities: [Vec<String>; 2]) -> [Vec<String>; 2];

    /// Fills the empty `tables`, and counts their `births`.
    fn migrate(
        &self,
        world: &World,
        saved: Saved,
        tables: &mut [Table],
        births: &mut Vec<u64>,
    ) -> Result<Migrated, String>;
}

pub fn open<T: DeserializeOwned>(Value { is_described, bytes }: Value) -> Result<T, String> {
    Encoded { encoding: if is_described { Encoding::Described } else { Encoding::Compact }, bytes }.open()
}
