//! Addresses to listen on, by number or by name.

use serde::{Deserialize, Deserializer, de::Error};
use std::net::{SocketAddr, ToSocketAddrs};

pub(crate) fn required<'de, D: Deserializer<'de>>(input: D) -> Result<SocketAddr, D::Error> {
    const FORM: &str = "a host and a port, such as \"127.0.0.1:9000\" or \"localhost:9000\"";
    let text = String::deserialize(input).map_err(|_| D::Error::custom(format_args!("expected {FORM}")))?;
    let refuse = |cause: &dyn std::fmt::Display| D::Error::custom(format_args!("\"{text}\" is not {FORM}: {cause}"));
    // Clients that are given a name try IPv4 at least.
    let found = text.trim().to_socket_addrs().map_err(|cause| refuse(&cause))?.min_by_key(SocketAddr::is_ipv6);
    found.ok_or_else(|| refuse(&"the host has no address"))
}

pub(crate) fn optional<'de, D: Deserializer<'de>>(input: D) -> Result<Option<SocketAddr>, D::Error> {
    #[derive(Deserialize)]
    struct Address(#[serde(deserialize_with = "required")] SocketAddr);
    Ok(Option::deserialize(input)?.map(|Address(address)| address))
}
