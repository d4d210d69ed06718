//! Totals over the whole model, which come out the same to the bit in any order.
//!
//! `totals` declares and adds them up. Floats go through an `exact_sum`, which rounds only at the end, and whole
//! numbers stay whole in a `figure`.

pub(crate) mod exact_sum;
pub mod figure;
pub(crate) mod number;
pub mod totals;
