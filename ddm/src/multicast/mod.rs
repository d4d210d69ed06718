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

mod delivery;
mod network;
mod offline;
mod online;
#[cfg(test)]
mod tests;

pub use delivery::Outcome;
pub use network::{Connection, Network, Timing};
pub use online::Online;

use std::collections::BTreeSet;

/// A multicast group. All that is sent to it reaches every member but the sender.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Group {
    /// The federates that have joined.
    pub members: BTreeSet<u32>,
    /// The connections that send to it, by their numbers. Those in no group go point to point.
    pub connections: Vec<usize>,
}

impl Group {
    /// A group of these federates for these connections.
    pub fn new(members: impl IntoIterator<Item = u32>, connections: impl IntoIterator<Item = usize>) -> Self {
        Self { members: members.into_iter().collect(), connections: connections.into_iter().collect() }
    }
}

/// A way of forming groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// No groups: a copy for each receiver.
    PointToPoint,
    /// One group of everybody.
    Broadcast,
    /// Grows each group by the largest outgoing connection of its members, while its weight allows.
    Loc,
    /// Takes a connection only if it saves more sends than it adds receipts, and swamps no receiver.
    Irloc,
    /// [`Online`], given the connections in their order.
    Online,
}

impl Algorithm {
    /// All of them.
    pub const ALL: &[Self] = &[Self::PointToPoint, Self::Broadcast, Self::Loc, Self::Irloc, Self::Online];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        ["point-to-point", "broadcast", "loc", "irloc", "online"][self as usize]
    }
}

impl Network {
    /// Forms at most `most` groups.
    pub fn group(&self, algorithm: Algorithm, most: usize) -> Vec<Group> {
        match algorithm {
            _ if most == 0 || self.connections().is_empty() => Vec::new(),
            Algorithm::PointToPoint => Vec::new(),
            Algorithm::Broadcast => vec![Group::new(self.federates(), 0..self.connections().len())],
            Algorithm::Loc => offline::loc(self, most),
            Algorithm::Irloc => offline::irloc(self, most),
            Algorithm::Online => {
                let mut online = Online::new(&self.timing, most);
                self.connections().iter().for_each(|connection| _ = online.place(connection.clone()));
                online.groups()
            }
        }
    }
}
