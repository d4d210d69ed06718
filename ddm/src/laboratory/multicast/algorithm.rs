//! The ways to form groups, by name.

use super::{group::Group, network::Network, offline, online::Online};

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
