//! What the engine needs to know of a service through which other processes attach.

use crate::{attach::Arrival, control::Control};
use config::Config;
use lp::{LpId, Result, Tick, schema::Schema, storage::store::NewSpace};
use std::any::Any;
use watch::counting::Gauges;

/// How many clients are there, and how many of a checkpoint's must yet come back.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
#[allow(missing_docs, reason = "the fields read with the sentence above")]
pub struct ClientCount {
    pub joined: usize,
    pub awaited: usize,
}

/// Every MPI rank has one. What its clients add to the model is told in *notes*: lines of text that
/// the other ranks are sent and that checkpoints keep.
pub trait Gateway: Any + Send + Sync {
    /// The spaces that `notes` add, in their order.
    fn spaces_in(&self, notes: &[String]) -> Result<Vec<NewSpace>>;
    /// Its metrics.
    fn gauges(&self) -> Gauges;
    /// Starts to take clients at this `place` among the MPI ranks, after those of a checkpoint with these `notes`. It closes when it is dropped.
    fn open(
        &mut self,
        control: Control,
        place: (u32, u32),
        config: &Config,
        schema: &Schema,
        notes: &[String],
    ) -> Result<()>;
    /// The LPs of those clients.
    fn take_restored(&mut self) -> Vec<Arrival>;

    /// Whether clients want to join of whom the other MPI ranks have yet to hear.
    fn has_joins(&self) -> bool;
    /// A note of each of those.
    fn take_joins(&self) -> Vec<String>;
    /// Takes in such a `note` from the MPI rank `rank`. All ranks get all notes, in the same order.
    fn enter_join(&self, rank: u32, note: &str);

    /// Its own clients.
    fn clients(&self) -> ClientCount;
    /// Whether time may not begin yet, with the clients of `all` ranks.
    fn holds_time(&self, all: ClientCount) -> bool;
    /// What must hold for it to begin, as a clause for people.
    fn condition(&self) -> String;
    /// The notes of the spaces that have been declared since the last call. They are added before any LP reads again.
    fn take_new_spaces(&self) -> Vec<String>;
    /// Time has begun, and those who were there before it are in the tree.
    fn begin(&self);
    /// What a checkpoint at `tick` is to keep. `timer` gives that of each attached LP that is alive.
    fn notes(&self, tick: Tick, timer: &dyn Fn(LpId) -> Option<Tick>) -> Vec<String>;
    /// Whether anybody has yet to hear that the run is over.
    fn has_guests(&self) -> bool;
}
