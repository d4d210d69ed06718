//! Figures of the whole model: its totals, which come out the same to the bit in any order, and its parameters.
//!
//! `totals` declares and adds them up. Floats go through an `exact_sum`, which rounds only at the end, and whole
//! numbers stay whole in a `figure`. Events read totals and `parameters` from the `globals`.

pub(crate) mod exact_sum;
pub mod figure;
pub mod globals;
pub(crate) mod number;
pub mod parameters;
pub mod totals;
