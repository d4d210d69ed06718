//! The gRPC service of `proto/clptree.proto`, through which LPs attach from other processes.
//!
//! Each client is the host of an attached batch. A request is checked and laid out on the service's thread, and then
//! carried out by the batch's LPs on the tree's workers. Nothing that passes the checks can fail the run.
//!
//! From the bottom up:
//!
//! - `protocol` has the generated messages, and the limits on them.
//! - `data` has the records that clients keep in the tree, and the packed columns that they travel in.
//! - `requests` checks a step, and runs each LP's part of it.
//! - `clients` takes each client from its first `Join` to the end of the run.
//! - `server` opens the port, and is the service as the engine sees it.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

mod clients;
mod data;
mod protocol;
mod requests;
mod server;

pub use data::{
    exposed::{Exposed, Field},
    record::{Bid, Increment, Patch, Record, Row},
};
pub use protocol::wire;
pub use requests::catalogue::Catalogue;
pub use server::{gateway::Service, security::Security};
