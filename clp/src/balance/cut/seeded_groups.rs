//! The rule of the spheres paper, for a cut in two. The new side starts from what a large group of LPs shares, and the group
//! follows. Then come, one by one, the LPs that have most of their sphere there, by rank.

use super::{hypergraph::Hypergraph, refine::Bisection};
use lp::Random;
use std::{cmp::Reverse, collections::BinaryHeap};

/// The side starts from one of so many of the largest groups.
const SEEDS: u64 = 16;

pub(in crate::balance) fn seeded_groups<'a>(
    graph: &'a Hypergraph,
    limits: [f64; 2],
    random: &mut Random,
) -> Bisection<'a> {
    let mut by_group: Vec<u32> = (0..graph.pins.len() as u32).filter(|&net| !graph.is_common(net)).collect();
    by_group.sort_by_key(|&net| Reverse(graph.pins.get(net as usize).len()));
    let first = random.below(SEEDS.min(by_group.len() as u64).max(1)) as usize;
    let groups = by_group.iter().cycle().skip(first).take(by_group.len());
    let mut seeds = groups.flat_map(|&net| graph.pins.get(net as usize)).copied().chain(0..graph.len() as u32);

    let sphere = |vertex: usize| graph.nets.get(vertex).iter().map(|&net| graph.net_weights[net as usize]).sum::<i64>();
    let spheres: Vec<i64> = (0..graph.len()).map(sphere).collect();
    let (mut sides, mut pulls, mut is_taken) =
        (vec![0; graph.len()], vec![0; graph.len()], vec![false; graph.pins.len()]);
    let (mut followers, mut age) = (BinaryHeap::<(u8, Reverse<u32>, u32)>::new(), 0);
    let mut room = graph.weights.iter().sum::<f64>() * limits[1] / (limits[0] + limits[1]);
    while room > 0.0 {
        let follower = std::iter::from_fn(|| followers.pop()).map(|it| it.2).find(|&lp| sides[lp as usize] == 0);
        let Some(lp) = follower.or_else(|| seeds.find(|&lp| sides[lp as usize] == 0)) else { break };
        (sides[lp as usize], room) = (1, room - graph.weights[lp as usize]);
        for &net in graph.nets.get(lp as usize) {
            if graph.is_common(net) || std::mem::replace(&mut is_taken[net as usize], true) {
                continue;
            }
            for other in graph.pins.get(net as usize).iter().map(|&pin| pin as usize).filter(|&pin| sides[pin] == 0) {
                let share = |pull: i64| ((pull * 8 + spheres[other] - 1) / spheres[other]) as u8;
                let before = share(pulls[other]);
                pulls[other] += graph.net_weights[net as usize];
                // Of equals the earliest goes first, which keeps the side round.
                if share(pulls[other]) > before {
                    age += 1;
                    followers.push((share(pulls[other]), Reverse(age), other as u32));
                }
            }
        }
    }
    Bisection::new(graph, limits, sides).refined()
}
