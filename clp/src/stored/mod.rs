//! The records of a checkpoint, one module for each format.
//!
//! Users keep these on disk, so a released module never changes. They are types of their own, apart from those in memory
//! and on the wire, which may. An older format is read by turning it into the rows of the newest.

pub mod format1;
mod format2;

pub use format2::*;
