//! The policies: ways of cutting surveyed LPs into parts. They only propose; the cost function chooses.

mod cells;
mod hypergraph;
mod multilevel;
mod planes;
mod refine;
mod seeded_groups;

pub use cells::Cells;
pub(super) use multilevel::{multilevel, repair};
pub(super) use planes::Planes;
pub(super) use seeded_groups::seeded_groups;

use super::survey::Survey;
use crate::topology::Worker;
use std::ops::Range;

/// A way of cutting LPs into parts, for [`PolicyKind::Auto`](super::PolicyKind::Auto) to weigh beside its own, or for
/// [`PolicyKind::Custom`](super::PolicyKind::Custom) to use alone.
pub trait Policy: Send + Sync + 'static {
    /// What decisions call it.
    fn name(&self) -> &str;

    /// The part of each LP in `survey`, so that each part gets about its share of the load. The shares add up to 1.
    fn cut(&self, survey: &Survey, shares: &[f64]) -> Vec<usize>;
}

/// One of the parts to cut.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    /// Its share of the load.
    pub share: f64,
    pub worker: Worker,
}

/// Halves a range of parts, between two workers where it spans several. The tree's links follow the same halving, so
/// that parts which were cut apart last are nearest.
pub(super) fn halve(parts: &[Part], range: &Range<usize>) -> [Range<usize>; 2] {
    let middle = (range.start + range.end).div_ceil(2);
    let borders = (range.start + 1..range.end).filter(|&at| parts[at - 1].worker != parts[at].worker);
    let middle = borders.min_by_key(|at| at.abs_diff(middle)).unwrap_or(middle);
    [range.start..middle, middle..range.end]
}

fn share_of(parts: &[Part], range: &Range<usize>) -> f64 {
    parts[range.clone()].iter().map(|part| part.share).sum()
}
