//! The stock models. Each stands on the public API alone, so it can be copied as a start for one's own.
//!
//! The command line finds them by name, and reads their input files.

pub mod flock;
pub mod hotspot;
pub mod life;
pub mod limits;
pub mod opinion;
pub mod phold;
pub mod replay;
pub mod schelling;
pub mod sensors;
pub mod sir;
pub mod tileworld;
