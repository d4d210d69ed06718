//! A run's settings, and the TOML files that they come from.

pub(crate) mod quantity;
mod sections;
pub(crate) mod source;
mod whole;

pub use clp::{
    balance::{BalanceConfig, CostConfig, HostConfig, LoadKind, MergeConfig, MigrateConfig, PolicyKind, SplitConfig},
    vocabulary::SpheresConfig,
};
pub use sections::{CheckpointConfig, MetricsConfig, RunConfig, Synchronisation};
pub use whole::Config;
pub(crate) use whole::cores;
