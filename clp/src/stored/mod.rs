//! The records of a checkpoint.
//!
//! Users keep these on disk, so what has been released never changes. They are types of their own, apart from those in memory
//! and on the wire, which may. An older format is read by turning it into the rows of the newest.

pub mod format1;
mod rows;

pub use rows::*;
