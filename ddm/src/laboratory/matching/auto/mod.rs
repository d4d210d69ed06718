//! Our own matcher.
//!
//! A sample picks the two dimensions that part the regions best. One is cut into strips at its quantiles, so outliers
//! and clusters cost nothing; each strip is swept along the other, so long boxes cost only what they meet. Where the
//! sample finds the answer dense, every pair is tried instead, straight into a bit matrix.

mod dispatch;
mod kernels;
mod lanes;
mod plan;
mod strategies;

#[cfg(test)]
pub(super) use strategies::every_way;
pub(super) use strategies::{Scratch, find};
