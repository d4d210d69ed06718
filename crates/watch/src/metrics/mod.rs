//! Metrics, for the host's own recorder and for the endpoint that `metrics.listen` opens.

#[cfg(feature = "prometheus")]
mod access;
#[cfg(feature = "prometheus")]
mod endpoint;
#[cfg(feature = "prometheus")]
mod escaping;
mod histograms;
mod publisher;
mod snapshot;
mod stuck;

pub use publisher::Metrics;
pub use stuck::{Stuck, StuckGauge};
