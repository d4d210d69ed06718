//! An owner's side of proxies: who holds them, and what is to be sent to whom.
//!
//! A CLP reads a variable `by_id`, or because it wants the tile that the variable lies in (`tiling`, `tile_size`). The
//! `index` has both. What readers are to be told collects in the `outbox` as slots, whose values are copied only when they
//! are sent. Inside a wide window they are told the `journal` instead, and `large_values` get their updates passed on.

mod by_id;
mod index;
mod journal;
mod large_values;
mod outbox;
mod tile_size;
mod tiling;

pub use by_id::Readers;
pub use index::ReaderIndex;
pub use journal::Journal;
pub use large_values::LargeValues;
pub use outbox::{Outbox, PacketContents};
pub use tile_size::vote;
pub use tiling::Want;
