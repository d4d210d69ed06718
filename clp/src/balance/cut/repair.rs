//! Gradual migration: improving the present placement, and not cutting anew.

use super::{hypergraph::Hypergraph, parts::Part, refine::Bisection};
use crate::balance::price::cost::EVEN;
use lp::slots::NONE;
use std::collections::BTreeMap;

/// Improves `placed` at its boundaries: between the pairs of parts that share the most, and between the fullest and the
/// emptiest.
pub(in crate::balance) fn repair(graph: &Hypergraph, parts: &[Part], mut placed: Vec<usize>) -> Vec<usize> {
    let (total, mut numbers) = (graph.weights.iter().sum::<f64>(), vec![NONE; graph.len()]);
    let mut shared = BTreeMap::<[usize; 2], i64>::new();
    for (pins, weight) in graph.pins.iter().zip(&graph.net_weights) {
        let first = placed[pins[0] as usize];
        if let Some(other) = pins.iter().map(|&pin| placed[pin as usize]).find(|&part| part != first) {
            *shared.entry([first.min(other), first.max(other)]).or_default() += weight;
        }
    }
    let mut pairs: Vec<[usize; 2]> = shared.keys().copied().collect();
    pairs.sort_by_key(|pair| -shared[pair]);
    pairs.truncate(parts.len() * 3 / 2);
    let mut members = vec![Vec::new(); parts.len()];
    (0..).zip(&placed).for_each(|(lp, &part)| members[part].push(lp));
    let weight = |lps: &[u32]| lps.iter().map(|&lp| graph.weights[lp as usize]).sum::<f64>();
    for pair in pairs.into_iter().map(Some).chain(std::iter::repeat_n(None, parts.len().min(16))) {
        let fullness = |part: &usize| weight(&members[*part]) / (total * parts[*part].share);
        let pair = pair.or_else(|| {
            let by_fullness = |a: &usize, b: &usize| fullness(a).total_cmp(&fullness(b));
            Some([
                (0..parts.len()).max_by(by_fullness).filter(|part| fullness(part) > EVEN)?,
                (0..parts.len()).min_by(by_fullness)?,
            ])
        });
        let Some([a, b]) = pair.filter(|[a, b]| a != b) else { break };
        let lps = [&members[a][..], &members[b][..]].concat();
        let even = weight(&lps) / (parts[a].share + parts[b].share);
        let limits = [a, b].map(|part| parts[part].share * (total * EVEN).max(even * 1.005));
        let sides = lps.iter().map(|&lp| u8::from(placed[lp as usize] == b)).collect();
        let sides = Bisection::new(&graph.restricted(&lps, &mut numbers), limits, sides).refined().sides;
        (members[a], members[b]) = Default::default();
        for (lp, part) in lps.into_iter().zip(sides.into_iter().map(|side| [a, b][usize::from(side)])) {
            placed[lp as usize] = part;
            members[part].push(lp);
        }
    }
    placed
}
