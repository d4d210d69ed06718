//! The sections of a config, but for those of the balancer.

use lp::Tick;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::{
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

/// `[run]`: how long, from what seed, and on what.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RunConfig {
    /// Events run at ticks 0 to this less 1; the final state is the state at this tick.
    pub ticks: Tick,
    /// The whole steps to run, for a model with phases. If this is set, it sets `ticks`.
    pub steps: Option<u64>,
    /// The root of all random numbers. TOML's numbers end below 2⁶³, so a larger one is written in quotes.
    #[serde(with = "crate::seed")]
    #[schemars(with = "crate::seed::Written")]
    pub seed: u64,
    /// Worker threads in each process. Unset: the cores that the process may use.
    pub threads: Option<usize>,
    /// How CLPs keep time with each other.
    pub sync: Synchronisation,
    /// Wall-clock time a tick, such as "20ms". Unset: as fast as possible.
    #[serde(with = "crate::quantity::optional_duration")]
    #[schemars(with = "Option<String>")]
    pub pace: Option<Duration>,
    /// Whether proxy updates that several MPI ranks want are encoded once for all of them.
    pub multicast: bool,
    /// Whether Python's rules are compiled where they can be. If not, all run on NumPy, where a debugger can stop in them.
    pub compile: bool,
    /// How long time waits for an attached LP before the run fails, such as "30s", or "never".
    #[serde(with = "crate::quantity::timeout")]
    #[schemars(with = "String")]
    pub attach_timeout: Duration,
    /// How long one event or one MPI rank may hold the run up before it is named, and a stop gives up on it; or "never".
    #[serde(with = "crate::quantity::timeout")]
    #[schemars(with = "String")]
    pub stuck_after: Duration,
    /// The stack of each worker thread, such as "8MiB".
    #[serde(with = "crate::quantity::bytes")]
    #[schemars(with = "String")]
    pub stack: usize,
}

impl Default for RunConfig {
    fn default() -> Self {
        Self {
            ticks: 100,
            steps: None,
            seed: 1,
            threads: None,
            sync: Synchronisation::Conservative,
            pace: None,
            multicast: true,
            compile: true,
            attach_timeout: Duration::from_secs(30),
            stuck_after: Duration::from_secs(30),
            stack: 8 << 20,
        }
    }
}

/// How CLPs keep time with each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Synchronisation {
    /// All take each tick together.
    Conservative,
    /// Each runs ahead, and rolls back if it turns out to have missed something.
    Optimistic,
}

/// `[metrics]`: where Prometheus finds the run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MetricsConfig {
    /// The address of `/metrics`, such as "127.0.0.1:9464". MPI rank `r` adds `r` to the port. Unset: no port opens.
    #[serde(deserialize_with = "crate::address::optional")]
    #[schemars(with = "Option<String>")]
    pub listen: Option<SocketAddr>,
}

/// `[serve]`: the service through which LPs attach from other processes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ServeConfig {
    /// The address to listen on. With port 0, a free one is taken.
    #[serde(deserialize_with = "crate::address::required")]
    #[schemars(with = "String")]
    pub listen: SocketAddr,
    /// How many clients must have joined before time begins.
    pub clients: usize,
    /// What happens when a client has died or hangs, and time comes to its event.
    pub on_loss: OnLoss,
    /// A file with the token that clients must give. Unset: the environment's CLPTREE_TOKEN, if it has one.
    pub token_file: Option<PathBuf>,
    /// A PEM file with the server's certificate chain, which turns TLS on.
    pub tls_certificate: Option<PathBuf>,
    /// A PEM file with its private key.
    pub tls_key: Option<PathBuf>,
    /// Whether to listen beyond loopback even without a token or without TLS.
    pub insecure: bool,
    /// The largest request and the largest answer, such as "256MiB".
    #[serde(with = "crate::quantity::bytes")]
    #[schemars(with = "String")]
    pub largest_message: usize,
}

impl Default for ServeConfig {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 7464).into(),
            clients: 1,
            on_loss: OnLoss::Fail,
            token_file: None,
            tls_certificate: None,
            tls_key: None,
            insecure: false,
            largest_message: 256 << 20,
        }
    }
}

/// What happens when a client is lost. In each case its unfinished event has no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum OnLoss {
    /// The run fails.
    Fail,
    /// Time waits for it to come back and have that event again. After `run.attach_timeout`, the run fails.
    Wait,
    /// The run goes on, and its LPs do nothing until it comes back.
    GoOn,
}

/// `[checkpoint]`: saving the run as it goes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CheckpointConfig {
    /// The folder for checkpoints. With it, a run leaves one when it ends or is stopped.
    pub dir: Option<PathBuf>,
    /// The ticks between checkpoints.
    pub every: Option<Tick>,
    /// How many are kept, besides those that `save` has written.
    pub keep: usize,
}

impl Default for CheckpointConfig {
    fn default() -> Self {
        Self { dir: None, every: None, keep: 2 }
    }
}
