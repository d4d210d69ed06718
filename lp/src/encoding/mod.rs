//! A model's values as bytes, and as hashes.
//!
//! Postcard carries *plain* types, with no check. A value of any other type is read back as soon as it is written, in
//! postcard's encoding if that will do and else in one that describes itself. So no value ever arrives as another.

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
