//! A model's values as bytes, and as hashes.
//!
//! A type is *plain* if sample values of it survive a round trip through postcard. Its values are encoded with
//! postcard, and not decoded to check them. A value of any other type is decoded again as soon as it is encoded: with
//! postcard if that gives it back unchanged, and else in a self-describing format. So a value never arrives altered.

mod described;
mod hash;
mod list;
mod packed;
mod samples;
#[cfg(test)]
mod tests;

pub use hash::{content_hash, digest_hash, footprint, format_1_hash};
pub use list::{ListReader, ListWriter};
pub use packed::{Bytes, Encoded, Encoding, Packed, Short, is_plain};
