//! Lines of text from a file, with any line ending, gzipped or not.
//!
//! Every file that clptree reads as text goes through [`Lines`]: tables, graphs, configs and keys. `decoding` turns the
//! file's bytes into UTF-8, `gzip` unpacks them first if need be, and `binary` names the formats that are no text, so
//! that the error can say what to do with them.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

mod binary;
mod decoding;
mod gzip;
mod lines;
mod suggest;

pub use decoding::is_garbled;
pub use lines::read_small;
pub use lines::{LONGEST_LINE, Lines, printable};
pub use suggest::{is_misspelt, suggest};
