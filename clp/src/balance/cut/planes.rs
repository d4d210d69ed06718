//! The spatial policy: recursive bisection by planes, which a sample is enough to find.

use super::parts::{Part, halve, share_of};
use crate::{
    balance::observe::survey::{Survey, Surveyed},
    vocabulary::{Direction, Node, Planes, position},
};
use std::ops::Range;

const AXES: [Direction; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// How the planes of a cut lie.
#[derive(Clone, Copy)]
pub(in crate::balance) enum Lie {
    /// The first is across this axis, and each later one across the widest.
    Boxes(usize),
    /// All have this normal.
    Strips(Direction),
}

pub(in crate::balance) fn planes(survey: &Survey, parts: &[Part], lie: Lie) -> Planes {
    let (placed, unplaced): (Vec<_>, Vec<_>) = survey.lps.iter().copied().partition(|lp| !lp.place[0].is_nan());
    Planes([placed, unplaced].map(|mut lps| {
        let mut nodes = Vec::new();
        bisect(&mut lps, parts, 0..parts.len(), lie, &mut nodes);
        nodes
    }))
}

/// The axes along which the LPs lie apart, or just one if there is none.
pub(in crate::balance) fn axes(survey: &Survey) -> Vec<usize> {
    let axes: Vec<usize> = (0..3).filter(|&axis| spread(&survey.lps, axis) > 0.0).collect();
    if axes.is_empty() { vec![0] } else { axes }
}

/// The axis along which `lps` lie furthest apart.
pub(in crate::balance) fn widest(lps: &[Surveyed]) -> usize {
    (0..3).max_by(|&a, &b| spread(lps, a).total_cmp(&spread(lps, b))).unwrap_or(0)
}

/// The distance between the quartiles, which no outlier moves.
fn spread(lps: &[Surveyed], axis: usize) -> f32 {
    let mut along: Vec<f32> = lps.iter().map(|lp| lp.place[axis]).filter(|at| !at.is_nan()).collect();
    let count = along.len();
    let mut quartile = |which: usize| *along.select_nth_unstable_by(count * which / 4, f32::total_cmp).1;
    if count == 0 { 0.0 } else { quartile(3) - quartile(1) }
}

fn bisect(lps: &mut [Surveyed], parts: &[Part], range: Range<usize>, lie: Lie, nodes: &mut Vec<Node>) {
    if range.len() == 1 || lps.len() < 2 {
        return nodes.push(Node::Part(range.start as u32));
    }
    let normal = match lie {
        Lie::Boxes(axis) => AXES[axis],
        Lie::Strips(normal) => normal,
    };
    let position = |lp: &Surveyed| position(lp.id.key(), lp.place, normal);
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
        nodes[at] = Node::Plane { normal, bound, above: nodes.len() as u32 };
        bisect(lps, parts, half, if let Lie::Boxes(_) = lie { Lie::Boxes(widest(lps)) } else { lie }, nodes);
    }
}
