//! A run's settings, and the TOML files that they come from.
//!
//! [`Config`] is the whole, and `sections` has its parts, apart from the balancer's, which are in `clp`. A config
//! remembers its `source`: the files and the `KEY=VALUE` settings that it was made of. That lets an error point at a
//! line, and a relative path be found beside the file that gave it. `parameters` has the values of those that a model
//! declares. The other modules read single values.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

mod address;
pub mod parameters;
pub mod quantity;
mod sections;
mod seed;
pub mod source;
mod whole;

pub use clp::{
    balance::{BalanceConfig, CostConfig, HostConfig, LoadKind, MergeConfig, MigrateConfig, PolicyKind, SplitConfig},
    vocabulary::SpheresConfig,
};
pub use sections::{CheckpointConfig, MetricsConfig, OnLoss, RunConfig, ServeConfig, Synchronisation};
pub use whole::MOST_CLIENTS;
pub use whole::cores;
pub use whole::{Config, Settings};
