//! The open port.
//!
//! `transport` sets up tonic's server, and `accepted` wraps each connection so that it can be closed to make room.
//! `security` has the keys for TLS and checks the token, and `rpc` starts the task for each call. `gateway` is what the
//! engine holds: it opens all this, and says when the run may start.

mod accepted;
pub(crate) mod gateway;
pub(crate) mod rpc;
pub(crate) mod security;
pub(crate) mod transport;
