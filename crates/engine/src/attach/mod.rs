//! The ways in for code that keeps its own loop: attached LPs, and observers.

mod arrival;
mod attachment;
mod batch;
mod handle;
mod members;
mod observer;
mod stand_in;

pub use arrival::Arrival;
pub use arrival::Naming;
pub use attachment::{Attachment, Readiness};
pub use batch::AttachedBatch;
pub use handle::Attached;
pub use members::{PerWorker, own_shard};
pub(crate) use observer::Wanted;
pub use observer::{Observer, Snapshot};
pub use observer::{SnapshotQueue, SnapshotRequest};
pub use stand_in::AttachedLp;
