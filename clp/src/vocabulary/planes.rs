//! Planes that part a space.

use lp::api::event::Place;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Node {
    Part(u32),
    /// What comes before this coordinate and key is in the next node, the rest in the node `above`.
    Plane {
        axis: u8,
        bound: (f32, u64),
        above: u32,
    },
}

/// One tree of planes for LPs that have a place, and one of key ranges for those that have none. Where a tree is
/// empty, they stay.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Planes(pub [Vec<Node>; 2]);

/// Keys break ties, so that even LPs on one point can be parted.
pub(crate) fn position(key: u64, place: Place, axis: u8) -> (f32, u64) {
    (if place[0].is_nan() { 0.0 } else { place[usize::from(axis)] + 0.0 }, key)
}

impl Planes {
    /// The same for only the LPs that have a place, if it parts any.
    pub fn by_place_alone(&self) -> Option<Self> {
        (self.0[0].len() > 1).then(|| Self([self.0[0].clone(), Vec::new()]))
    }

    #[inline]
    pub fn part(&self, key: u64, place: Place) -> Option<usize> {
        let nodes = &self.0[usize::from(place[0].is_nan())];
        let mut at = 0;
        loop {
            match *nodes.get(at)? {
                Node::Part(part) => return Some(part as usize),
                Node::Plane { axis, bound, .. } if position(key, place, axis) < bound => at += 1,
                Node::Plane { above, .. } => at = above as usize,
            }
        }
    }
}
