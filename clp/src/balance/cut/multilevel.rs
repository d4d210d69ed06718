//! A multilevel cut in two: coarsen the hypergraph, cut the small one, and refine on the way back.

use super::{halving::best_of, hypergraph::Hypergraph, refine::Bisection};
use lp::Random;

const COARSEST: usize = 150;

pub(in crate::balance) fn multilevel<'a>(
    graph: &'a Hypergraph,
    limits: [f64; 2],
    random: &mut Random,
) -> Bisection<'a> {
    let heaviest = 1.5 * limits[0].min(limits[1]) * 2.0 / COARSEST as f64;
    let coarse = (graph.len() > COARSEST).then(|| graph.coarsened(heaviest, random));
    let sides = match coarse.filter(|(coarse, _)| coarse.len() * 10 < graph.len() * 9) {
        Some((coarse, cluster_of)) => {
            let sides = multilevel(&coarse, limits, random).sides;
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
