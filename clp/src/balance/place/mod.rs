//! From cuts to a plan.
//!
//! A `layout` lists the CLPs that are to be filled. `search` has each policy cut the LPs for it, places the shared
//! `variables`, and keeps the cheapest result. `start` places things before any event has run, when there is no survey.

pub(crate) mod layout;
pub(crate) mod search;
pub(crate) mod start;
pub(crate) mod variables;
