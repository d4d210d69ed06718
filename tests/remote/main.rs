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

#[allow(dead_code, missing_docs, clippy::large_enum_variant, reason = "the code is generated")]
mod wire {
    use tonic_prost::ProstCodec as Codec;

    tonic::include_proto!("clptree.v1");
}
