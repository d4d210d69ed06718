//! Networks.

use super::{after, error_of, shaken};
use clptree::{kit::*, *};
use std::collections::BTreeSet;

/// All links, which must go both ways.
fn links_of(simulation: &Simulation, network: Network<u64>) -> BTreeSet<[u64; 2]> {
    let mut links = BTreeSet::new();
    simulation
        .each_link(network, |link| {
            links.insert(link);
            Ok(())
        })
        .unwrap();
    assert!(links.iter().all(|&[a, b]| a != b && links.contains(&[b, a])));
    links.into_iter().filter(|[a, b]| a < b).collect()
}

#[test]
fn generators_give_their_shapes() {
    let generated = |links: Links| {
        let mut model = shaken(1);
        let network = model.network(links, |_, _| 0);
        links_of(&after(0, model), network)
    };
    assert_eq!(generated(Links::from_pairs([[7, 3], [3, 7], [9, 9]])), [[3, 7]].into());
    assert_eq!(generated(Links::small_world(4, 1, 0.0)), [[0, 1], [0, 3], [1, 2], [2, 3]].into());
    let rewired = generated(Links::small_world(1000, 2, 0.2));
    assert!(
        rewired.len() == 2000
            && (330..470).contains(&rewired.iter().filter(|[a, b]| (3..998).contains(&(b - a))).count())
    );
    assert_eq!([0.0, 1.0].map(|chance| generated(Links::erdos_renyi(20, chance)).len()), [0, 190]);
    assert!((4750..5240).contains(&generated(Links::erdos_renyi(1000, 0.01)).len()));
    let scale_free = generated(Links::scale_free(1000, 2));
    assert!(scale_free.len() == 1996 && scale_free.iter().filter(|link| link[0] < 5).count() > 100);
}

#[test]
fn links_come_and_go_at_both_ends_and_cutting_wins() {
    for seed in 0..8 {
        let mut model = shaken(seed);
        model.layer(Grid::wrapped([3, 3]), |_, _| 0u8);
        let network = model.network(Links::from_pairs([[10, 20], [30, 40]]), |_, _| 0);
        model.at_once("rewire", network, |me| match me.id() {
            10 => me.unlink(20),
            20 => [10, 30].into_iter().for_each(|id| me.link(id)),
            _ => {}
        });
        model.assess("look", network, |me| **me = me.neighbours().map(|(id, _)| id).sum());
        let (simulation, mut seen) = (after(1, model), Vec::new());
        simulation
            .each_node(network, |id, &sum| {
                seen.push([id, sum]);
                Ok(())
            })
            .unwrap();
        assert_eq!(links_of(&simulation, network), [[20, 30], [30, 40]].into());
        assert_eq!(seen, [[10, 0], [20, 30], [30, 60], [40, 30]]);
    }
}

#[test]
fn in_turns_one_of_two_neighbours_sees_what_the_other_has_done() {
    let mut model = shaken(1);
    let pairs = model.network(Links::from_fn(2000, |_, node| vec![node ^ 1]), |_, _| 0u64);
    model.in_turns("count", pairs, |me| **me = 1 + me.neighbours().map(|(_, other)| other).sum::<u64>());
    let later = model.count("later", pairs, |&count| count == 2);
    assert_eq!(after(1, model).series(later).unwrap()[1], 1000.0);
}

#[test]
fn nodes_are_born_with_a_link_and_die_with_all_theirs() {
    for seed in 0..4 {
        let mut model = shaken(seed);
        // The last link goes one way.
        let lists = [vec![1], vec![0, 2], vec![1], vec![1]];
        let network = model.network(Links::from_fn(4, |_, node| lists[node as usize].clone()), |_, _| 0);
        let rule = |me: &mut Node<u64>| match me.id() {
            1 => me.die(),
            2 => me.spawn(0),
            _ => {}
        };
        if seed % 2 == 0 {
            model.in_turns("live", network, rule)
        } else {
            model.at_once("live", network, rule)
        }
        model.assess("count", network, |me| **me = me.neighbours().len() as u64);
        let ends = model.sum("ends", network, |&count| count);
        let simulation = after(2, model);
        assert_eq!(simulation.series(ends).unwrap(), [5.0, 2.0, 4.0]);
        assert_eq!(links_of(&simulation, network), [[2, 1 << 52], [2, (1 << 52) + 1]].into());
    }
}

#[test]
fn mistakes_are_named() {
    let on = |links: Links| error_of(|model| _ = model.network(links, |_, _| 0u8));
    let stranger = error_of(|model| {
        let network = model.network(Links::from_pairs([[1, 2]]), |_, _| 0u8);
        // Its node 0 has the key that a node 3 would have.
        model.network(Links::from_pairs([[0, 1]]), |_, _| 0u8);
        model.at_once("act", network, |me| me.link(3));
    });
    assert!(stranger.contains("node 1 in the phase \"act\": it links to 3, which is no node"), "{stranger}");
    assert!(on(Links::from_fn(2, |_, _| vec![2])).contains("node 0 is linked to 2"));
    assert!(on(Links::erdos_renyi(2, f64::NAN)).contains("must be from 0 to 1"));
    assert!(on(Links::small_world(4, 2, 0.0)).contains("needs more nodes"));
    assert!(on(Links::scale_free(4, 0)).contains("at least 1"));
}
