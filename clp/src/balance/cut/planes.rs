//! The spatial policy: recursive bisection by planes, which a sample is enough to find.

use super::{Part, halve, share_of};
use crate::balance::survey::{Survey, Surveyed};
use lp::event::Place;
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Node {
    Part(u32),
    /// What comes before this coordinate and key is in the next node, the rest in the node `above`.
    Plane {
        axis: u8,
        bound: (f32, u64),
        above: u32,
    },
}

/// One tree of planes for LPs that have a place, and one of key ranges for those that have none.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::balance) struct Planes([Vec<Node>; 2]);

/// Keys break ties, so that even LPs on one point can be parted.
fn position(key: u64, place: Place, axis: u8) -> (f32, u64) {
    (if place[0].is_nan() { 0.0 } else { place[usize::from(axis)] + 0.0 }, key)
}

impl Planes {
    /// Cuts first across `axis`, and then always across the widest one.
    pub fn new(survey: &Survey, parts: &[Part], axis: u8) -> Self {
        let (placed, unplaced): (Vec<_>, Vec<_>) = survey.lps.iter().copied().partition(|lp| !lp.place[0].is_nan());
        Self([placed, unplaced].map(|mut lps| {
            let mut nodes = Vec::new();
            bisect(&mut lps, parts, 0..parts.len(), axis, &mut nodes);
            nodes
        }))
    }

    /// The axes along which the LPs lie apart, or just one if there is none.
    pub fn axes(survey: &Survey) -> Vec<u8> {
        let axes: Vec<u8> = (0..3).filter(|&axis| spread(&survey.lps, axis) > 0.0).collect();
        if axes.is_empty() { vec![0] } else { axes }
    }

    #[inline]
    pub fn part(&self, key: u64, place: Place) -> usize {
        let (nodes, mut at) = (&self.0[usize::from(place[0].is_nan())], 0);
        loop {
            match nodes[at] {
                Node::Part(part) => return part as usize,
                Node::Plane { axis, bound, .. } if position(key, place, axis) < bound => at += 1,
                Node::Plane { above, .. } => at = above as usize,
            }
        }
    }
}

/// The distance between the quartiles, which no outlier moves.
fn spread(lps: &[Surveyed], axis: u8) -> f32 {
    let mut along: Vec<f32> = lps.iter().map(|lp| lp.place[usize::from(axis)]).filter(|at| !at.is_nan()).collect();
    let count = along.len();
    let mut quartile = |which: usize| *along.select_nth_unstable_by(count * which / 4, f32::total_cmp).1;
    if count == 0 { 0.0 } else { quartile(3) - quartile(1) }
}

fn bisect(lps: &mut [Surveyed], parts: &[Part], range: Range<usize>, axis: u8, nodes: &mut Vec<Node>) {
    if range.len() == 1 || lps.len() < 2 {
        return nodes.push(Node::Part(range.start as u32));
    }
    let position = |lp: &Surveyed| position(lp.id.key(), lp.place, axis);
    lps.sort_unstable_by(|a, b| position(a).0.total_cmp(&position(b).0).then(a.id.cmp(&b.id)));
    let halves = halve(parts, &range);
    let mut wanted = lps.iter().map(|lp| lp.load).sum::<f64>() * share_of(parts, &halves[0]) / share_of(parts, &range);
    let fits = |lp: &&Surveyed| {
        wanted -= lp.load;
        wanted + lp.load / 2.0 >= 0.0
    };
    // Each part gets an LP, as far as there are any.
    let most = lps.len().saturating_sub(halves[1].len()).max(1);
    let count = lps.iter().take_while(fits).count().max(halves[0].len()).min(most);
    let (at, bound) = (nodes.len(), position(&lps[count]));
    nodes.push(Node::Part(0));
    for (lps, half) in <[_; 2]>::from(lps.split_at_mut(count)).into_iter().zip(halves) {
        nodes[at] = Node::Plane { axis, bound, above: nodes.len() as u32 };
        let widest = (0..3).max_by(|&a, &b| spread(lps, a).total_cmp(&spread(lps, b)));
        bisect(lps, parts, half, widest.unwrap_or(0), nodes);
    }
}
