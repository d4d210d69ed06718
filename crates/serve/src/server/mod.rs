//! The open port.
//!
//! `transport` takes connections, and has `security` check their TLS and their token. `rpc` starts the task for each
//! call. `gateway` is what the engine holds: it opens all this, and says when time may begin.

pub(crate) mod gateway;
pub(crate) mod rpc;
pub(crate) mod security;
pub(crate) mod transport;
