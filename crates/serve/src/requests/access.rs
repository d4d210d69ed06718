//! All that the service does with one type's values, without their Rust type.

use super::{acting::Writer, reading::Reader};
use crate::{
    data::{columns::Wanted, layout::Layout},
    protocol::wire,
};
use engine::{
    attach::{Observer, Snapshot},
    pending::Pending,
};
use lp::{Result, space::AnyArea};

/// The number of a space, and an area of it.
pub(crate) type Watched = Option<(u16, AnyArea)>;

/// The values are [variables](super::variables), or the rows of one of the host's [tables](super::tables).
pub trait Access: Reader + Writer {
    fn snapshot(&self, observer: Observer, layout: &Layout, watched: Watched) -> Pending<Snapshot>;
    /// Packs that snapshot.
    fn frame(&self, snapshot: Snapshot, layout: &Layout, wanted: &Wanted, watched: Watched) -> Result<wire::Frame>;
}
