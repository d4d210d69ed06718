//! Deciding when and how the tree changes: a pure function of what was observed before, the config and the seed.
//!
//! Cheap readings of CLPs, hosts and links are looked at every few ticks. Only when they cross a threshold are spheres
//! traced, and cuts proposed and priced. What a change then brings is measured, and corrects the next prediction.
//!
//! From the bottom up:
//!
//! - `observe` has the readings, and makes a survey of traced spheres.
//! - `price` predicts what a placement would cost.
//! - `cut` has the policies, each of which divides a survey's LPs into parts.
//! - `place` turns cuts into whole trees, and finds the cheapest.
//! - `decide` says when to look and whether to act. Its [`Balancer`] gives a [`Plan`], and a [`Decision`] with the
//!   reasons.

mod config;
mod cut;
mod decide;
mod decision;
mod observe;
mod place;
mod plan;
mod price;
#[cfg(test)]
mod tests;

pub use config::{
    BalanceConfig, CostConfig, Flaw, HostConfig, LoadKind, MergeConfig, MigrateConfig, PolicyKind, SplitConfig, check,
    thresholds,
};
pub use cut::Policy;
pub use decide::balancer::{Balancer, Orders};
pub use decide::job::{Job, Outcome};
pub use decide::surveying::Tracing;
pub use decision::{Action, Decision, reasons};
pub use observe::audit::Measurement;
pub use observe::machines::{LinkClasses, Machines, Network, NetworkUse, PROBE_BYTES};
pub use observe::observation::{HostReading, Observation, Reading};
pub use observe::survey::Survey;
pub(crate) use place::start::{PLACES_A_RANK, first_planes, first_tree};
pub use plan::Plan;
