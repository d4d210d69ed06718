//! All that the service does with one type's values, without their Rust type.

use super::{acting::Change, reading::Query};
use crate::{
    data::{columns::Wanted, layout::Layout, rows::Rows},
    protocol::wire,
};
use engine::{
    attach::{Observer, Snapshot},
    pending::Pending,
};
use lp::{Effects, Result, Sensed, View, space::AnyArea};

/// The number of a space, and an area of it.
pub(crate) type Watched = Option<(u16, AnyArea)>;

/// The values are [variables](super::variables), or the rows of one of the host's [tables](super::tables).
pub trait Access: Send + Sync {
    /// Adds the answer to one row of a `group` of queries.
    fn read(&self, group: &[Query], row: usize, world: &View, answer: &mut Vec<u64>) -> Sensed<()>;
    /// Carries out one member's rows of a `change`.
    fn act(&self, change: &Change, layout: &Layout, rows: (&Rows, usize), effects: &mut Effects);
    fn snapshot(&self, observer: Observer, layout: &Layout, watched: Watched) -> Pending<Snapshot>;
    /// Packs that snapshot.
    fn frame(&self, snapshot: Snapshot, layout: &Layout, wanted: &Wanted, watched: Watched) -> Result<wire::Frame>;
}
