//! The messages and the service of the protocol, as `build.rs` has generated them.
#![allow(dead_code, missing_docs, clippy::large_enum_variant, reason = "the code is generated, and has a client too")]

use super::codec::Codec;

tonic::include_proto!("clptree.v1");

/// The protocol, for clients that ask for it by reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
