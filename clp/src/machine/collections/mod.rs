//! Data structures that the rest of a CLP is built on. They know nothing of LPs, variables or the tree.

pub(crate) mod calendar;
pub(crate) mod digest_sums;
pub(crate) mod locality;
pub(crate) mod slot_order;
pub(crate) mod tick_index;
