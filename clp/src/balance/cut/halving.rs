//! Cutting a hypergraph into parts by cutting it in two, again and again. Each half keeps its share of a cut net, so the cuts
//! add up to the number of proxies.

use super::{
    hypergraph::Hypergraph,
    parts::{Part, halve, share_of},
    refine::Bisection,
};
use crate::balance::price::cost::EVEN;
use lp::{Random, slots::NONE};
use std::ops::Range;

/// How much more than its share a part may get, where its worker's other parts make up for it, and where a threshold is near.
pub(in crate::balance) const SLACK: f64 = 1.1;
pub(in crate::balance) const TIGHT: f64 = 1.04;

/// A way of cutting in two sides, of which each may weigh so much.
pub(in crate::balance) type Bisect = for<'a> fn(&'a Hypergraph, [f64; 2], &mut Random) -> Bisection<'a>;

struct Cutter<'a> {
    parts: &'a [Part],
    total: f64,
    slack: f64,
    bisect: Bisect,
    /// How many cuts to try for each bisection.
    tries: usize,
    random: Random,
    placed: Vec<usize>,
}

/// The part of each vertex.
pub(in crate::balance) fn in_halves(graph: &Hypergraph, parts: &[Part], slack: f64, bisect: Bisect) -> Vec<usize> {
    let (tries, total) = ((600_000 / graph.pins.items.len().max(1)).clamp(1, 4), graph.weights.iter().sum());
    let mut cutter =
        Cutter { parts, total, slack, bisect, tries, random: Random::new(1), placed: vec![0; graph.len()] };
    cutter.cut(graph, (0..graph.len() as u32).collect(), 0..parts.len());
    cutter.placed
}

impl Cutter<'_> {
    fn cut(&mut self, graph: &Hypergraph, lps: Vec<u32>, range: Range<usize>) {
        lps.iter().for_each(|&lp| self.placed[lp as usize] = range.start);
        if range.len() == 1 || lps.len() < 2 {
            return;
        }
        let (halves, weight) = (halve(self.parts, &range), graph.weights.iter().sum::<f64>());
        // The slack that is left is shared among the bisections that are still to come.
        let mut workers: Vec<_> = self.parts[range.clone()].iter().map(|part| part.worker).collect();
        workers.dedup();
        let (slack, ways) = if workers.len() > 1 { (EVEN, workers.len()) } else { (self.slack, range.len()) };
        let left = slack * self.total * share_of(self.parts, &range) / weight;
        let slack = libm::pow(left.max(1.002), 1.0 / f64::from(ways.next_power_of_two().ilog2()));
        let limits =
            halves.each_ref().map(|half| slack * weight * share_of(self.parts, half) / share_of(self.parts, &range));
        let tries = (0..self.tries).map(|_| (self.bisect)(graph, limits, &mut self.random));
        let sides = packed(graph, limits).unwrap_or_else(|| best_of(tries));
        let mut numbers = vec![NONE; graph.len()];
        for (side, half) in (0..).zip(halves) {
            let vertices: Vec<u32> = (0..graph.len() as u32).filter(|&vertex| sides[vertex as usize] == side).collect();
            let part = graph.restricted(if half.len() > 1 { &vertices } else { &[] }, &mut numbers);
            self.cut(&part, vertices.iter().map(|&vertex| lps[vertex as usize]).collect(), half);
        }
    }
}

pub(super) fn best_of<'a>(tries: impl Iterator<Item = Bisection<'a>>) -> Vec<u8> {
    tries
        .reduce(|best, next| if next.quality() < best.quality() { next } else { best })
        .map(|best| best.sides)
        .unwrap_or_default()
}

/// Deals out whole groups that share nothing with each other, the heaviest first, if the sides then keep their limits.
fn packed(graph: &Hypergraph, limits: [f64; 2]) -> Option<Vec<u8>> {
    let (mut group_of, mut groups, mut is_followed) =
        (vec![NONE; graph.len()], Vec::new(), vec![false; graph.pins.len()]);
    for first in 0..graph.len() {
        let (mut weight, mut open) = (0.0, Vec::from_iter((group_of[first] == NONE).then_some(first as u32)));
        while let Some(vertex) = open.pop() {
            if std::mem::replace(&mut group_of[vertex as usize], groups.len() as u32) != NONE {
                continue;
            }
            weight += graph.weights[vertex as usize];
            for &net in graph.nets.get(vertex as usize) {
                if !std::mem::replace(&mut is_followed[net as usize], true) && !graph.is_common(net) {
                    open.extend(graph.pins.get(net as usize).iter().filter(|&&pin| group_of[pin as usize] == NONE));
                }
            }
            if weight > limits[0].max(limits[1]) {
                return None;
            }
        }
        groups.extend((weight > 0.0).then_some((weight, groups.len())));
    }
    groups.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut weights, mut sides) = ([0.0; 2], vec![0; groups.len()]);
    for (weight, group) in groups {
        let side = usize::from((weights[1] + weight) / limits[1] < (weights[0] + weight) / limits[0]);
        (sides[group], weights[side]) = (side as u8, weights[side] + weight);
    }
    (weights[0] <= limits[0] && weights[1] <= limits[1])
        .then(|| group_of.iter().map(|&it| sides[it as usize]).collect())
}
