//! The words that all other layers share: the tree's shape, what is observed, what moves, and the messages.
//!
//! A run is a series of *phases*. In each, the conductor gives every CLP one [`Command`], and the CLPs exchange
//! [`Batch`]es until none is in flight. A CLP gets the command before any of those, and batches on one link keep their
//! order. Nothing else does.

mod activity;
mod batch;
mod by_clp;
mod cells;
mod command;
mod departures;
mod digest;
mod members;
mod payload;
mod planes;
mod report;
mod spheres;
mod tally;
mod topology;
mod trace;
mod transfer;

pub(crate) use activity::CurrentEvent;
pub use activity::{Activity, ActivitySnapshot};
pub use batch::{Announcement, Batch, Domain, LPS, Lookup, Packet, Role, RoutedPacket};
pub(crate) use by_clp::ByClp;
pub use cells::Cells;
pub use command::{Change, Command, Input, Page, Question, SavedForAttached, Selection, Span};
pub use departures::Departures;
pub(crate) use departures::{Quota, Rule};
pub(crate) use digest::{lp_hash, variable_hash};
pub(crate) use members::Members;
pub use payload::{Payload, decode, encode};
pub(crate) use planes::{Direction, Node, Planes, position};
pub(crate) use report::{HeldVariable, Inventory, TileVote};
pub use report::{Report, Status};
pub(crate) use spheres::{ByLp, fold};
pub use spheres::{Sphere, Spheres, SpheresConfig};
pub use tally::{Size, Tally};
pub use topology::{ClpId, ROOT, Topology, Worker};
pub use trace::{Sampling, Trace, Traced};
pub(crate) use transfer::LpRecord;
pub use transfer::{MovingLps, MovingVariables, Subscriber, Transfer};
