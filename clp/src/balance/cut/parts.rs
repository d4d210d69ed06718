//! The parts that a cut is to make.

use crate::vocabulary::Worker;
use std::ops::Range;

/// One of the parts to cut.
#[derive(Clone, Copy, Debug)]
pub(in crate::balance) struct Part {
    /// Its share of the load.
    pub share: f64,
    pub worker: Worker,
}

/// Halves a range of parts, between two workers where it spans several. The tree's links follow the same halving, so
/// that parts which were cut apart last are nearest.
pub(in crate::balance) fn halve(parts: &[Part], range: &Range<usize>) -> [Range<usize>; 2] {
    let middle = (range.start + range.end).div_ceil(2);
    let borders = (range.start + 1..range.end).filter(|&at| parts[at - 1].worker != parts[at].worker);
    let middle = borders.min_by_key(|at| at.abs_diff(middle)).unwrap_or(middle);
    [range.start..middle, middle..range.end]
}

pub(super) fn share_of(parts: &[Part], range: &Range<usize>) -> f64 {
    parts[range.clone()].iter().map(|part| part.share).sum()
}
