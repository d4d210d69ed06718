//! Deciding when and how the tree changes: a pure function of what was observed before, the config and the seed.
//!
//! Cheap readings are looked at every few ticks. Only when they cross a threshold are spheres traced, cuts proposed and
//! priced; a search that finds nothing is repeated ever more rarely.

mod audit;
mod balancer;
mod chaos;
mod choice;
mod config;
mod cost;
mod cut;
mod decision;
mod drift;
mod gathering;
mod job;
mod layout;
mod links;
mod lists;
mod loads;
mod nets;
mod observation;
mod plan;
mod samples;
mod schedule;
mod search;
mod start;
mod survey;
mod surveying;
#[cfg(test)]
mod tests;
mod traffic;
mod trial;
mod triggers;
mod variables;

pub use audit::Measurement;
pub use balancer::{Balancer, Orders};
pub use config::{
    BalanceConfig, CostConfig, Flaw, HostConfig, LoadKind, MergeConfig, MigrateConfig, PolicyKind, SplitConfig, check,
    thresholds,
};
pub use cut::Policy;
pub use decision::{Action, Decision, REASONS};
pub use job::{Job, Outcome};
pub use observation::{HostReading, Observation, Reading};
pub use plan::Plan;
pub(crate) use start::{PLACES_A_RANK, first_planes};
pub use survey::Survey;
pub use surveying::Tracing;
