//! Many values of one type as one piece of bytes, with the engine's own figures between them.
//!
//! serde could encode a list of keys and values by itself. But then all encodings would be compiled once more for each kind
//! of list and each of a model's types, which is most of the time that a model takes to build.
//!
//! Checkpoints hold the agents and the layers of Rust's models as such lists, so their form can never change.

use super::{
    hash::skips_no_field,
    packed::{Encoded, Encoding, Packed, append, is_plain, unreadable},
};
use crate::Data;
use serde::de::DeserializeOwned;

/// Writes a list.
pub struct ListWriter {
    bytes: Vec<u8>,
    /// How many values at the start are *bare*: by postcard, with nothing to say so.
    bare: u64,
    are_all_bare: bool,
}

impl ListWriter {
    /// An empty list, for about `count` values of the type `V`.
    pub fn new<V: Data>(count: usize) -> Self {
        Self { bytes: Vec::with_capacity(count * (size_of::<V>() + 4)), bare: 0, are_all_bare: is_plain::<V>() }
    }

    /// Adds a number.
    pub fn number(&mut self, number: u64) {
        append(&number, &mut self.bytes).expect("postcard takes any number");
    }

    /// Adds an update or a claim.
    pub fn packed(&mut self, packed: &Packed) {
        append(packed, &mut self.bytes).expect("postcard takes bytes and numbers");
    }

    /// Adds a value, or says why it cannot travel.
    pub fn value<V: Data>(&mut self, value: &V) -> Result<(), String> {
        let start = self.bytes.len();
        if self.are_all_bare && skips_no_field(value) && append(value, &mut self.bytes).is_ok() {
            self.bare += 1;
            return Ok(());
        }
        self.bytes.truncate(start);
        Encoded::new(value, false).map(|encoded| self.encoded(&encoded))
    }

    fn encoded(&mut self, encoded: &Encoded) {
        self.are_all_bare = false;
        self.number(2 * encoded.bytes.len() as u64 + u64::from(encoded.encoding == Encoding::Described));
        self.bytes.extend_from_slice(&encoded.bytes);
    }

    /// The bytes, which end with the number of bare values, backwards.
    pub fn finish(mut self) -> Vec<u8> {
        let end = self.bytes.len();
        self.number(self.bare);
        self.bytes[end..].reverse();
        self.bytes
    }
}

/// Reads a list, in the order in which it was written.
pub struct ListReader<'a> {
    rest: &'a [u8],
    bare: u64,
}

/// The most bytes that postcard makes of a `u64`.
const LONGEST_NUMBER: usize = 10;

fn damaged(flaw: postcard::Error) -> String {
    format!("a list of values is damaged: {flaw}")
}

impl<'a> ListReader<'a> {
    /// Starts to read `bytes`.
    pub fn new(bytes: &'a [u8]) -> Result<Self, String> {
        let end: Vec<u8> = bytes.iter().rev().take(LONGEST_NUMBER).copied().collect();
        let (bare, unread) = postcard::take_from_bytes(&end).map_err(damaged)?;
        Ok(Self { rest: &bytes[..bytes.len() - (end.len() - unread.len())], bare })
    }

    /// Takes a number.
    pub fn number(&mut self) -> Result<u64, String> {
        self.take().map_err(damaged)
    }

    /// Takes an update or a claim.
    pub fn packed(&mut self) -> Result<Packed, String> {
        self.take().map_err(damaged)
    }

    /// Takes a value.
    pub fn value<V: Data>(&mut self) -> Result<V, String> {
        if self.bare == 0 {
            let (encoding, bytes) = self.encoded()?;
            return encoding.read(bytes);
        }
        self.bare -= 1;
        self.take().map_err(|flaw| unreadable::<V>(&flaw))
    }

    #[inline]
    fn take<T: DeserializeOwned>(&mut self) -> postcard::Result<T> {
        let (value, rest) = postcard::take_from_bytes(self.rest)?;
        self.rest = rest;
        Ok(value)
    }

    fn encoded(&mut self) -> Result<(Encoding, &'a [u8]), String> {
        let head = self.number()?;
        let bytes = self.rest.split_off(..(head / 2) as usize).ok_or(postcard::Error::DeserializeUnexpectedEnd);
        Ok((if head % 2 == 1 { Encoding::Described } else { Encoding::Compact }, bytes.map_err(damaged)?))
    }

    /// Makes sure that nothing is left. A value that reads less than it wrote shows here at the latest.
    pub fn finish<V>(self) -> Result<(), String> {
        if self.rest.is_empty() { Ok(()) } else { Err(unreadable::<V>(&"bytes are left over")) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde::{Deserialize, Serialize};

    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Skipping {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        part: Option<u32>,
    }

    #[test]
    fn values_come_back_wherever_the_first_that_is_not_bare_lies() {
        for first in [0, 1, 127, 128, 300] {
            let values = Vec::from_iter((0..300).map(|at| Skipping { part: (at != first).then_some(at) }));
            let mut writer = ListWriter::new::<Skipping>(0);
            for (key, value) in (0..).zip(&values) {
                writer.number(key << 40);
                writer.value(value).unwrap();
            }
            let bytes = writer.finish();
            let mut reader = ListReader::new(&bytes).unwrap();
            for (key, value) in (0..).zip(values) {
                assert_eq!((reader.number(), reader.value()), (Ok(key << 40), Ok(value)));
            }
            assert_eq!(reader.finish::<Skipping>(), Ok(()));
        }
    }
}
