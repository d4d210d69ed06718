//! Choosing the links of the tree, so that CLPs which share much lie near each other.

use crate::vocabulary::{ClpId, ROOT, Topology};
use std::collections::BTreeMap;

/// How many of a CLP's partners it may be hung beside or below.
const PARTNERS: usize = 3;

/// Beyond so many CLPs, the links stay those of the cuts.
const MOST_CLPS: usize = 256;

/// The way from each CLP up to the root, by its number.
struct PathsToRoot(Vec<Vec<ClpId>>);

impl PathsToRoot {
    fn of(tree: &Topology) -> Self {
        Self((0..=tree.ids().max().unwrap_or(ROOT)).map(|clp| tree.lineage(clp).collect()).collect())
    }

    fn distance(&self, a: ClpId, b: ClpId) -> f64 {
        let (a, b) = (&self.0[a as usize], &self.0[b as usize]);
        (a.len() + b.len() - 2 * a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()) as f64
    }
}

/// The links that `traffic` between pairs of CLPs crosses.
pub(crate) fn hops(tree: &Topology, traffic: &BTreeMap<[ClpId; 2], f64>) -> f64 {
    let ways = PathsToRoot::of(tree);
    traffic.iter().fold(0.0, |sum, (&[a, b], amount)| sum + amount * ways.distance(a, b))
}

/// Hangs subtrees where `traffic` crosses fewer links, and returns the CLPs that have new parents. Neither the depth nor a
/// CLP's children may outgrow the logarithm of the tree's size, or all would end up under one.
pub(crate) fn shorten(tree: &mut Topology, traffic: &BTreeMap<[ClpId; 2], f64>) -> Vec<ClpId> {
    let (most, mut ways, mut moved) =
        (tree.size().next_power_of_two().ilog2() as usize + 1, PathsToRoot::of(tree), Vec::new());
    for clp in Vec::from_iter(tree.ids().filter(|_| tree.size() <= MOST_CLPS)) {
        let Some(parent) = tree.parent(clp) else { continue };
        let is_inside = |other: ClpId| ways.0[other as usize].contains(&clp);
        let mut outside = BTreeMap::<ClpId, f64>::new();
        for (&[a, b], amount) in traffic.iter().filter(|([a, b], _)| is_inside(*a) != is_inside(*b)) {
            *outside.entry(if is_inside(a) { b } else { a }).or_default() += amount;
        }
        let hops_under =
            |parent| outside.iter().map(|(&other, amount)| amount * (1.0 + ways.distance(parent, other))).sum::<f64>();
        let depth = |other: ClpId| ways.0[other as usize].len() - 1;
        let height = tree.ids().filter(|&other| is_inside(other)).map(depth).max().unwrap_or(0) - depth(clp);
        let mut partners = Vec::from_iter(outside.keys().copied());
        partners.sort_by(|a, b| outside[b].total_cmp(&outside[a]));
        let places = partners.into_iter().take(PARTNERS).flat_map(|partner| tree.lineage(partner).take(2));
        let open = places.filter(|&place| tree.children(place).count() < most && depth(place) + height < most);
        let best = open.min_by(|a, b| hops_under(*a).total_cmp(&hops_under(*b)));
        if let Some(best) = best.filter(|&best| hops_under(best) < 0.8 * hops_under(parent)) {
            tree.set_parent(clp, best);
            ways = PathsToRoot::of(tree);
            moved.push(clp);
        }
    }
    moved
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clps_that_share_much_come_to_lie_side_by_side() {
        let traffic = BTreeMap::from_iter((0..8).map(|clp| ([clp, 15 - clp], 1.0)));
        let mut tree = Topology::spanning(16);
        let before = hops(&tree, &traffic);
        assert!(!shorten(&mut tree, &traffic).is_empty() && hops(&tree, &traffic) <= before / 2.0);
        assert!(tree.ids().all(|clp| tree.depth(clp) <= 5 && tree.children(clp).count() <= 5));
    }
}
