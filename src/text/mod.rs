//! Lines of text from a file in any usual encoding, with any line ending, compressed or not.

mod binary;
mod decoding;
#[cfg(feature = "input")]
mod gzip;
mod lines;

pub(crate) use lines::read_small;
#[cfg(feature = "input")]
pub(crate) use lines::{LONGEST_LINE, Lines, printable};
