//! Instances of the matching problem in the format of Bedini's DDM testbed: making, reading, writing and scoring them.
//!
//! An instance is a folder with `info.txt`, and `input-N.txt` and `output-N.dat` for each step. Bounds are `i64`, and
//! intervals closed. Nothing here opens a file: readers take lines, and writers a [`Write`](std::io::Write).

mod generator;
mod instance;
mod reading;
#[cfg(test)]
mod tests;

pub use generator::{Generator, Moving, SIZES};
pub use instance::{Info, Instance, score, write_answer};
pub use reading::{InfoReader, StepReader};
