//! P-Pruning in its memory-efficient form, which has a node for each bound in use and not for each point of the axis.

use super::{
    matches::Matches,
    regions::{Extents, overlap},
};
use std::collections::BTreeMap;

/// The extents that have a bound at one point of the first dimension.
#[derive(Default)]
struct Node {
    publishers: Vec<u32>,
    subscribers_from: Vec<u32>,
    subscribers_to: Vec<u32>,
}

fn list(updates: &Extents, subscriptions: &Extents) -> Vec<(i64, Node)> {
    let mut nodes = BTreeMap::<i64, Node>::new();
    updates.iter().for_each(|(id, extent)| nodes.entry(extent[0][0]).or_default().publishers.push(id));
    for (id, extent) in subscriptions.iter() {
        nodes.entry(extent[0][0]).or_default().subscribers_from.push(id);
        nodes.entry(extent[0][1]).or_default().subscribers_to.push(id);
    }
    nodes.into_iter().collect()
}

pub(super) fn find(updates: &Extents, subscriptions: &Extents, matches: &mut Matches) {
    let nodes = list(updates, subscriptions);
    // The subscribers that began before the present node and have not ended, and the place of each among them.
    let mut open = Vec::new();
    let mut places = vec![0; subscriptions.len()];
    let mut group = Vec::new();
    for (at, (_, node)) in nodes.iter().enumerate() {
        for &publisher in &node.publishers {
            let extent = updates.get(publisher);
            group.clone_from(&open);
            let within = nodes[at..].iter().take_while(|(point, _)| *point <= extent[0][1]);
            within.for_each(|(_, node)| group.extend(&node.subscribers_from));
            group.retain(|&subscriber| overlap(&extent[1..], &subscriptions.get(subscriber)[1..]));
            group.iter().for_each(|&subscriber| matches.insert(publisher, subscriber));
        }
        for &subscriber in &node.subscribers_from {
            places[subscriber as usize] = open.len();
            open.push(subscriber);
        }
        for &subscriber in &node.subscribers_to {
            let place = places[subscriber as usize];
            open.swap_remove(place);
            open.get(place).inspect(|&&moved| places[moved as usize] = place);
        }
    }
}
