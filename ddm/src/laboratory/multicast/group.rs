//! A multicast group.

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
