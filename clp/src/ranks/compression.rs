//! Compressing payloads where the network is slow enough for that to pay.
//!
//! Each link is one zstd stream, so a payload can refer to those before it. A large value that has hardly changed since it
//! was last sent thus costs next to nothing.

use crate::clock;
use lp::{Error, ErrorKind, Result};
use std::{
    collections::{BTreeMap, btree_map::Entry},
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

/// A shorter payload is sent as it is, and so is any over a network that takes less than this many nanoseconds a byte.
const SHORTEST: usize = 4096;
const FAST_NETWORK: f64 = 2.0;

/// Compressing and unpacking together take about so many times as long as compressing.
const BOTH_ENDS: f64 = 1.4;

/// After a payload for which it did not pay, so many of about that size are sent as they are.
const SKIPPED: u32 = 16;

/// A stream's first payloads have nothing to refer to, and pay for its memory.
const WARM_UP: u32 = 4;

/// The last byte of a payload.
const PLAIN: u8 = 0;
const COMPRESSED: u8 = 1;

struct Link {
    encoder: Encoder<'static, Vec<u8>>,
    /// The payloads in a row for which it has not paid, and the size of the last.
    failures: u32,
    failed_size: usize,
    skipped: u32,
}

/// This process's ends of the links, by the other's MPI rank.
#[derive(Default)]
pub(super) struct Compression {
    /// What a byte takes on the network.
    nanos_a_byte: f64,
    outward: BTreeMap<u32, Link>,
    inward: BTreeMap<u32, Decoder<'static, Vec<u8>>>,
}

impl Compression {
    pub fn set_nanos_a_byte(&mut self, nanos: f64) {
        self.nanos_a_byte = nanos;
    }

    /// What to send `to` in place of `payload`.
    pub fn pack(&mut self, to: u32, mut payload: Vec<u8>) -> Result<Vec<u8>> {
        let has_room = self.outward.len() < MOST_LINKS || self.outward.contains_key(&to);
        if payload.len() >= SHORTEST && self.nanos_a_byte > FAST_NETWORK && has_room {
            let link = match self.outward.entry(to) {
                Entry::Occupied(link) => link.into_mut(),
                Entry::Vacant(place) => place.insert(Link::new().map_err(failed)?),
            };
            if link.is_due(payload.len()) {
                return link.compress(&payload, self.nanos_a_byte).map_err(failed);
            }
        }
        payload.push(PLAIN);
        Ok(payload)
    }

    /// The payload that `from` has packed. All of its payloads must come here, in order.
    pub fn unpack(&mut self, from: u32, mut packed: Vec<u8>) -> Result<Vec<u8>> {
        if packed.pop() == Some(PLAIN) {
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
        Ok(Self { encoder, failures: 0, failed_size: 0, skipped: 0 })
    }

    /// Whether to compress the next payload. A much larger one is of another kind, such as moving LPs.
    fn is_due(&mut self, size: usize) -> bool {
        self.skipped += 1;
        self.failures < WARM_UP || self.skipped > SKIPPED || size > 2 * self.failed_size
    }

    fn compress(&mut self, payload: &[u8], nanos_a_byte: f64) -> io::Result<Vec<u8>> {
        let start = clock::now();
        self.encoder.write_all(payload).and_then(|()| self.encoder.flush())?;
        let mut packed = std::mem::take(self.encoder.get_mut());
        let saved = payload.len().saturating_sub(packed.len()) as f64 * nanos_a_byte;
        let has_paid = saved > BOTH_ENDS * (clock::now() - start) as f64;
        self.failures = if has_paid { 0 } else { self.failures.saturating_add(1) };
        self.failed_size = payload.len();
        self.skipped = 0;
        packed.push(COMPRESSED);
        Ok(packed)
    }
}

fn failed(cause: io::Error) -> Error {
    Error::new(ErrorKind::Internal, format_args!("compression between MPI ranks has failed: {cause}"))
}
