//! The parts of a conductor.
//!
//! `phases` gives the CLPs commands through a `driver`, and books their reports in `accounts`. From those and from the
//! `host`, `readings` makes what the balancer sees. The `decider` holds the balancer, and the `tracer` says which events
//! are traced, for a survey or for the `recorder`. `width` and `throttle` bound how far CLPs run at a time, and `upkeep`
//! says when proxies and tiles are to be cleared out.

pub mod accounts;
pub mod attachments;
pub mod decider;
pub mod driver;
pub mod host;
pub mod overlap;
pub mod phases;
pub mod readings;
mod recorder;
pub mod series;
pub mod throttle;
pub mod tracer;
pub mod upkeep;
pub mod watched;
pub mod width;
