//! The MPI ranks of a run. All make the same collective operations in the same order, and each is called a *meeting*.
//!
//! A `transport` carries bytes, with `waiting` between its polls, and the `mailbox` sorts them by meeting. The `roster` says which ranks are idle and how
//! all are linked, `meeting` is the protocol, and `collectives` puts typed values and failures on top of it, with `compression` for slow networks.

mod collectives;
#[cfg_attr(not(feature = "compression"), path = "no_compression.rs")]
mod compression;
mod mailbox;
mod meeting;
mod roster;
mod transport;
mod waiting;

pub use collectives::{Failure, Ranks};
pub use meeting::{AwaitedRank, MeetingCost};
pub use transport::{Arrival, Transport};
pub use waiting::Waiting;
