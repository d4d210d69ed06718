//! The algorithms and experiments of the papers on data distribution management.
//!
//! The tree routes by none of them: it uses [`routing`](crate::routing). They are here to be compared, on the testbed's
//! instances or on a model's own traffic, and for hosts that need matching without a tree.

pub mod matching;
pub mod multicast;
pub mod testbed;
