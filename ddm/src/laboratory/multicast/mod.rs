//! Sharing a few multicast groups among many streams of updates, after Morse and Zyda.
//!
//! ```
//! use clptree_ddm::multicast::{Algorithm, Connection, Network, Timing};
//!
//! let network = Network::new(Timing::uniform(10.0, 10.0, 10.0, 1000.0), [Connection::new(0, [1, 2, 3], 2.0)])?;
//! let delivery = |algorithm| network.simulate(&network.group(algorithm, 2)).map(|outcome| outcome.mean_delivery_ms);
//! assert_eq!((delivery(Algorithm::PointToPoint)?, delivery(Algorithm::Irloc)?), (40.0, 30.0));
//! # Ok::<(), clptree_ddm::Error>(())
//! ```

mod algorithm;
mod delivery;
mod group;
mod network;
mod offline;
mod online;
#[cfg(test)]
mod tests;

pub use algorithm::Algorithm;
pub use delivery::Outcome;
pub use group::Group;
pub use network::{Connection, Network, Timing};
pub use online::Online;
