//! From a client's step to its answer.
//!
//! `steps` checks a whole step against the `catalogue` of declared types and spaces. Then each of the client's LPs runs
//! its own part in the tree: its reads in `reading`, and its effects in `acting`. `answers` packs what they have found
//! into columns, and `frames` does the same for an observer's snapshot. Those work through `access` on
//! `variables` of any type, and on the host's `tables`.

pub(crate) mod access;
pub(crate) mod acting;
pub(crate) mod answers;
pub(crate) mod catalogue;
pub(crate) mod frames;
pub(crate) mod reading;
pub(crate) mod steps;
pub(crate) mod tables;
pub(crate) mod variables;
