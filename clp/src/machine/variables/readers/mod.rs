//! An owner's side of proxies: who holds them, and what is to be sent to whom.
//!
//! A *reader* is a CLP that holds a proxy. It has asked for the variable `by_id`, or for the tile that the variable
//! lies in (`tiling`, `tile_size`). The `index` has both kinds. The `outbox` collects the slots to send, and values are
//! copied only on sending. In a window of several ticks, readers get the `journal` instead. For `large_values` they get
//! each update to apply themselves, which is cheaper than a copy of the value. Readers on other MPI ranks may get
//! `forecasts` of values before those are due.

mod by_id;
mod forecasts;
mod index;
mod journal;
mod large_values;
mod outbox;
mod tile_size;
mod tiling;

pub use by_id::Readers;
pub use forecasts::{Confirmed, Forecasts, KeptForecasts};
pub use index::ReaderIndex;
pub use journal::Journal;
pub use large_values::LargeValues;
pub use outbox::{Outbox, PacketContents};
pub use tile_size::vote;
pub use tiling::Want;
