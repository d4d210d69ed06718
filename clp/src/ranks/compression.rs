//! Compressing payloads where the network is slow enough for that to pay.
//!
//! Each link is one zstd stream, so a payload can refer to those before it. A large value that has hardly changed since it
//! was last sent thus costs next to nothing.

use crate::clock;
use lp::{Error, ErrorKind, Result};
use std::{
    collections::BTreeMap,
    io::{self, Write},
};
use zstd::stream::{
    raw::CParameter,
    write::{Decoder, Encoder},
};

/// The fastest of zstd's levels that codes single bytes too.
const LEVEL: i32 = 1;

/// A link remembers `2^WINDOW_LOG` bytes at each end, and finds its way in them with a table of `2^HASH_LOG` entries.
const WINDOW_LOG: u32 = 22;
const HASH_LOG: u32 = 18;

/// So many links are compressed at most, which bounds that memory.
const MOST_LINKS: usize = 8;

/// A link gives way to another once so many large payloads have gone elsewhere since its last.
const UNUSED: u64 = 8 * MOST_LINKS as u64;

/// A shorter payload is sent as it is, and so is any over a network that takes less than this many nanoseconds a byte.
const SHORTEST: usize = 4096;
const FAST_NETWORK: f64 = 2.0;

/// Compressing and unpacking together take about so many times as long as compressing.
const BOTH_ENDS: f64 = 1.4;

/// After a payload for which it did not pay, so many of about that size are sent as they are.
const SKIPPED: u32 = 16;

/// A stream's first payloads have nothing to refer to, and pay for its memory.
const WARM_UP: u32 = 4;

/// The last byte of a payload holds these flags. Without the second, the receiver drops the stream that it has.
const COMPRESSED: u8 = 1;
const SAME_STREAM: u8 = 2;

struct Link {
    encoder: Encoder<'static, Vec<u8>>,
    /// The payloads in a row for which it has not paid, and the size of the last.
    failures: u32,
    failed_size: usize,
    skipped: u32,
    /// The number of its last payload, among all large ones.
    last_used: u64,
}

/// This process's ends of the links, by the other's MPI rank.
#[derive(Default)]
pub(super) struct Compression {
    /// What a byte takes on the network.
    nanos_a_byte: f64,
    large_payloads: u64,
    outward: BTreeMap<u32, Link>,
    inward: BTreeMap<u32, Decoder<'static, Vec<u8>>>,
}

impl Compression {
    pub fn set_nanos_a_byte(&mut self, nanos: f64) {
        self.nanos_a_byte = nanos;
    }

    /// What to send `to` in place of `payload`.
    pub fn pack(&mut self, to: u32, mut payload: Vec<u8>) -> Result<Vec<u8>> {
        let mut flags = if self.outward.contains_key(&to) { SAME_STREAM } else { 0 };
        let nanos_a_byte = self.nanos_a_byte;
        if payload.len() >= SHORTEST
            && nanos_a_byte > FAST_NETWORK
            && let Some(link) = self.link_to(to).map_err(failed)?
            && link.is_due(payload.len())
        {
            payload = link.compress(&payload, nanos_a_byte).map_err(failed)?;
            flags |= COMPRESSED;
        }
        payload.push(flags);
        Ok(payload)
    }

    /// The link for a large payload, if there is one or room for one.
    fn link_to(&mut self, to: u32) -> io::Result<Option<&mut Link>> {
        self.large_payloads += 1;
        if !self.outward.contains_key(&to) {
            self.outward.retain(|_, link| self.large_payloads - link.last_used <= UNUSED);
            if self.outward.len() < MOST_LINKS {
                self.outward.insert(to, Link::new()?);
            }
        }
        let mut link = self.outward.get_mut(&to);
        link.iter_mut().for_each(|link| link.last_used = self.large_payloads);
        Ok(link)
    }

    /// The payload that `from` has packed. All of its payloads must come here, in order.
    pub fn unpack(&mut self, from: u32, mut packed: Vec<u8>) -> Result<Vec<u8>> {
        let flags = packed.pop().unwrap_or_default();
        if flags & SAME_STREAM == 0 {
            self.inward.remove(&from);
        }
        if flags & COMPRESSED == 0 {
            return Ok(packed);
        }
        let mut decoder = self.inward.remove(&from).map_or_else(|| Decoder::new(Vec::new()), Ok).map_err(failed)?;
        decoder.write_all(&packed).and_then(|()| decoder.flush()).map_err(failed)?;
        Ok(std::mem::take(self.inward.entry(from).or_insert(decoder).get_mut()))
    }
}

impl Link {
    fn new() -> io::Result<Self> {
        let mut encoder = Encoder::new(Vec::new(), LEVEL)?;
        encoder.set_parameter(CParameter::WindowLog(WINDOW_LOG))?;
        encoder.set_parameter(CParameter::HashLog(HASH_LOG))?;
        Ok(Self { encoder, failures: 0, failed_size: 0, skipped: 0, last_used: 0 })
    }

    /// Whether to compress the next payload. A much larger one is of another kind, such as moving LPs.
    fn is_due(&mut self, size: usize) -> bool {
        self.skipped += 1;
        self.failures < WARM_UP || self.skipped > SKIPPED || size > 2 * self.failed_size
    }

    fn compress(&mut self, payload: &[u8], nanos_a_byte: f64) -> io::Result<Vec<u8>> {
        let start = clock::now();
        self.encoder.write_all(payload).and_then(|()| self.encoder.flush())?;
        let packed = std::mem::take(self.encoder.get_mut());
        let saved = payload.len().saturating_sub(packed.len()) as f64 * nanos_a_byte;
        let has_paid = saved > BOTH_ENDS * (clock::now() - start) as f64;
        self.failures = if has_paid { 0 } else { self.failures.saturating_add(1) };
        self.failed_size = payload.len();
        self.skipped = 0;
        Ok(packed)
    }
}

fn failed(cause: io::Error) -> Error {
    Error::new(ErrorKind::Internal, format_args!("compression between MPI ranks has failed: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_follow_the_receivers_in_use_and_all_payloads_arrive() {
        let mut sender = Compression::default();
        sender.set_nanos_a_byte(1e6);
        let mut receivers = Vec::from_iter((0..40).map(|_| Compression::default()));
        let mut send = |to: u32, serial: u32| {
            let payload = serial.to_le_bytes().repeat(SHORTEST);
            let packed = sender.pack(to, payload.clone()).unwrap();
            let is_shorter = packed.len() < payload.len();
            assert_eq!(receivers[to as usize].unpack(0, packed).unwrap(), payload);
            is_shorter
        };
        assert_eq!((0..40).filter(|&to| send(to, to)).count(), MOST_LINKS);
        for neighbours in [30..34, 0..8, 28..36] {
            let rounds = Vec::from_iter((0..40).map(|round| neighbours.clone().filter(|&to| send(to, round)).count()));
            assert_eq!(rounds.last(), Some(&neighbours.len()));
        }
    }
}
