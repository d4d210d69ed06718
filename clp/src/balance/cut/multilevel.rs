//! A multilevel cut of the LP-variable hypergraph: coarsen it, cut the small one, refine on the way back; then the same
//! for each half. Each half keeps its share of a cut net, so the cuts add up to the number of proxies.

use super::{
    hypergraph::Hypergraph,
    parts::{Part, halve, share_of},
    refine::Bisection,
};
use crate::balance::{cost::EVEN, survey::Survey};
use lp::{Random, slots::NONE};
use std::{collections::BTreeMap, ops::Range};

/// How much more than its share a part may get, where its worker's other parts make up for it.
const SLACK: f64 = 1.1;

const COARSEST: usize = 150;

struct Cutter<'a> {
    parts: &'a [Part],
    total: f64,
    /// How many cuts to try for each bisection.
    tries: usize,
    random: Random,
    placed: Vec<usize>,
}

pub(in crate::balance) fn multilevel(survey: &Survey, parts: &[Part]) -> Vec<usize> {
    let graph = Hypergraph::of(survey);
    let tries = (600_000 / graph.pins.items.len().max(1)).clamp(1, 4);
    let mut cutter = Cutter {
        parts,
        total: graph.weights.iter().sum(),
        tries,
        random: Random::new(1),
        placed: vec![0; survey.len()],
    };
    cutter.cut(graph, (0..survey.len() as u32).collect(), 0..parts.len());
    cutter.placed
}

impl Cutter<'_> {
    fn cut(&mut self, graph: Hypergraph, lps: Vec<u32>, range: Range<usize>) {
        lps.iter().for_each(|&lp| self.placed[lp as usize] = range.start);
        if range.len() == 1 || lps.len() < 2 {
            return;
        }
        let (halves, weight) = (halve(self.parts, &range), graph.weights.iter().sum::<f64>());
        // The slack that is left is shared among the bisections that are still to come.
        let mut workers: Vec<_> = self.parts[range.clone()].iter().map(|part| part.worker).collect();
        workers.dedup();
        let (slack, ways) = if workers.len() > 1 { (EVEN, workers.len()) } else { (SLACK, range.len()) };
        let left = slack * self.total * share_of(self.parts, &range) / weight;
        let slack = libm::pow(left.max(1.002), 1.0 / f64::from(ways.next_power_of_two().ilog2()));
        let limits =
            halves.each_ref().map(|half| slack * weight * share_of(self.parts, half) / share_of(self.parts, &range));
        let tries = (0..self.tries).map(|_| bisect(&graph, limits, &mut self.random));
        let sides = best_of(tries);
        let mut numbers = vec![NONE; graph.len()];
        let halves = [0, 1].map(|side| {
            let vertices: Vec<u32> =
                (0..graph.len() as u32).filter(|&vertex| sides[vertex as usize] == side as u8).collect();
            let needed = if halves[side].len() > 1 { &vertices[..] } else { &[] };
            (
                graph.restricted(needed, &mut numbers),
                vertices.iter().map(|&vertex| lps[vertex as usize]).collect(),
                halves[side].clone(),
            )
        });
        drop(graph);
        halves.into_iter().for_each(|(graph, lps, half)| self.cut(graph, lps, half));
    }
}

fn best_of<'a>(tries: impl Iterator<Item = Bisection<'a>>) -> Vec<u8> {
    tries
        .reduce(|best, next| if next.quality() < best.quality() { next } else { best })
        .map(|best| best.sides)
        .unwrap_or_default()
}

fn bisect<'a>(graph: &'a Hypergraph, limits: [f64; 2], random: &mut Random) -> Bisection<'a> {
    let heaviest = 1.5 * limits[0].min(limits[1]) * 2.0 / COARSEST as f64;
    let coarse = (graph.len() > COARSEST).then(|| graph.coarsened(heaviest, random));
    let sides = match coarse.filter(|(coarse, _)| coarse.len() * 10 < graph.len() * 9) {
        Some((coarse, cluster_of)) => {
            let sides = bisect(&coarse, limits, random).sides;
            cluster_of.into_iter().map(|cluster| sides[cluster as usize]).collect()
        }
        None => {
            // One vertex on the second side: refining grows a region from it, because the first is too heavy.
            let grow = |_| {
                let mut sides = vec![0; graph.len()];
                sides[random.below(graph.len() as u64) as usize] = 1;
                Bisection::new(graph, limits, sides).refined()
            };
            best_of((0..(400_000 / graph.pins.items.len().max(1)).clamp(2, 10)).map(grow))
        }
    };
    Bisection::new(graph, limits, sides).refined()
}

/// Improves `placed` at its boundaries: between the pairs of parts that share the most, and between the fullest and the
/// emptiest.
pub(in crate::balance) fn repair(survey: &Survey, parts: &[Part], mut placed: Vec<usize>) -> Vec<usize> {
    let graph = Hypergraph::of(survey);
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
