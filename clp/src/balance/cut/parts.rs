//! The parts that a cut is to make.

use crate::{balance::observe::machines::LinkClasses, vocabulary::Worker};
use std::{cmp::Reverse, ops::Range};

/// One of the parts to cut.
#[derive(Clone, Copy, Debug)]
pub(in crate::balance) struct Part {
    /// Its share of the load.
    pub share: f64,
    pub worker: Worker,
    /// The class of the slowest link between its MPI rank and that of the part before it.
    pub link_class: u8,
}

impl Part {
    /// Parts with these shares, on these workers.
    pub fn all(shares: impl Iterator<Item = (f64, Worker)>, classes: &LinkClasses) -> Vec<Self> {
        let part = |last: &mut Option<u32>, (share, worker): (f64, Worker)| {
            let before = last.replace(worker.rank).unwrap_or(worker.rank);
            Some(Self { share, worker, link_class: classes.between(before, worker.rank) })
        };
        shares.scan(None, part).collect()
    }
}

/// Halves a range of parts: at its slowest link, between two MPI ranks if it spans several, and else between two workers.
/// So the first cut, which has the least traffic for what it divides, falls on the slowest link. The tree's links follow
/// the same halving.
pub(in crate::balance) fn halve(parts: &[Part], range: &Range<usize>) -> [Range<usize>; 2] {
    let middle = (range.start + range.end).div_ceil(2);
    let slowness = |at: usize| (parts[at].link_class, parts[at - 1].worker.rank != parts[at].worker.rank);
    let borders = (range.start + 1..range.end).filter(|&at| parts[at - 1].worker != parts[at].worker);
    let middle = borders.min_by_key(|&at| (Reverse(slowness(at)), at.abs_diff(middle))).unwrap_or(middle);
    [range.start..middle, middle..range.end]
}

pub(super) fn share_of(parts: &[Part], range: &Range<usize>) -> f64 {
    parts[range.clone()].iter().map(|part| part.share).sum()
}
