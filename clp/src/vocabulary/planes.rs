//! Planes that part a space.

use lp::api::event::Place;
use serde::{Deserialize, Serialize};

/// A vector of length 1.
pub(crate) type Direction = [f32; 3];

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Node {
    Part(u32),
    /// What comes before this distance along `normal`, and this key, is in the next node, the rest in the node `above`.
    Plane {
        normal: Direction,
        bound: (f32, u64),
        above: u32,
    },
}

/// One tree of planes for LPs that have a place, and one of key ranges for those that have none. Where a tree is
/// empty, they stay.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Planes(pub [Vec<Node>; 2]);

/// Keys break ties, so that even LPs on one point can be parted.
#[inline]
pub(crate) fn position(key: u64, place: Place, normal: Direction) -> (f32, u64) {
    // A coordinate may be too large for an `f32`, and zero times infinity is no number.
    let along = (0..3).filter(|&axis| normal[axis] != 0.0).fold(0.0, |sum, axis| sum + normal[axis] * place[axis]);
    (if along.is_nan() { 0.0 } else { along }, key)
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
                Node::Plane { normal, bound, .. } if position(key, place, normal) < bound => at += 1,
                Node::Plane { above, .. } => at = above as usize,
            }
        }
    }
}
