//! A run's settings, and the TOML files that they come from.

mod address;
pub(crate) mod quantity;
mod sections;
mod seed;
pub(crate) mod source;
mod whole;

pub use clp::{
    balance::{BalanceConfig, CostConfig, HostConfig, LoadKind, MergeConfig, MigrateConfig, PolicyKind, SplitConfig},
    vocabulary::SpheresConfig,
};
pub use sections::{CheckpointConfig, MetricsConfig, OnLoss, RunConfig, ServeConfig, Synchronisation};
pub use whole::Config;
#[cfg(feature = "serve")]
pub(crate) use whole::MOST_CLIENTS;
pub(crate) use whole::cores;
