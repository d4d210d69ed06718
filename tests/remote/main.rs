//! The service, through real sockets on loopback.
#![cfg(all(unix, feature = "cli", feature = "prometheus", feature = "serve"))]

mod client;
mod declaring;
mod events;
mod guards;
mod hosts;
mod losses;
mod messages;
mod observers;
mod random_clients;
mod released;
mod restoring;
mod server;
mod tables;

use serve::wire;
