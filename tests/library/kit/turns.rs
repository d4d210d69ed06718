//! Agents in turns against a plain loop, and what random numbers depend on.

use super::{after, shaken};
use crate::random_models::mix;
use clptree::kit::*;
use std::collections::BTreeMap;

/// The order in which so many agents have their turns in each of some `steps` of a phase "act".
fn orders(seed: u64, count: u64, steps: u64) -> Vec<Vec<u64>> {
    let (mut model, grid) = (shaken(seed), Grid::bounded([1, 1]));
    let (tickets, agents) = (model.layer(grid, |_, _| 0u64), model.agents(grid, count, |_, _| Vec::new()));
    model.in_turns("act", agents, move |me| {
        *me.here_mut(tickets) += 1;
        let ticket = *me.here_mut(tickets);
        me.push(ticket);
    });
    let mut all = after(steps, model).agents(agents).unwrap();
    let order = |step: u64| {
        all.sort_by_key(|agent| agent.2[step as usize]);
        all.iter().map(|agent| agent.0).collect()
    };
    (0..steps).map(order).collect()
}

#[test]
fn each_order_is_as_likely_as_any_other() {
    let mut counts = BTreeMap::new();
    orders(1, 3, 1200).into_iter().for_each(|order| *counts.entry(order).or_insert(0) += 1);
    assert!(counts.len() == 6 && counts.values().all(|count| (160..240).contains(count)), "{counts:?}");
}

#[test]
fn a_grid_ends_as_it_does_in_a_plain_loop() {
    const SIZE: [u32; 2] = [70, 9];
    for seed in 0..4 {
        let (mut model, grid) = (shaken(seed), Grid::wrapped(SIZE).reach(2).most_per_cell(2));
        let (ground, agents) = (model.layer(grid, |[x, _], _| u64::from(x)), model.agents(grid, 700, |id, _| id));
        model.in_turns("act", agents, move |me| {
            me.move_by(MOORE[(**me % 8) as usize]);
            let seen = me.moore(1).fold(0u64, |sum, other| sum.wrapping_add(mix(other.id(), *other)));
            **me = mix(**me ^ seen, *me.here_mut(ground));
            *me.here_mut(ground) = **me;
            let (lowest, hash) = (me.moore(1).map(|other| other.id()).min(), **me);
            match (hash % 16, lowest) {
                (0, Some(other)) => assert!(me.remove(other)),
                (1..8, Some(other)) => _ = me.change(other, move |other| *other = mix(*other, hash)),
                _ => {}
            }
        });
        let mut simulation = model.start().unwrap();
        let mut right =
            BTreeMap::from_iter(simulation.agents(agents).unwrap().into_iter().map(|it| (it.0, (it.1, it.2))));
        let mut cells = BTreeMap::new();
        for id in orders(seed, 700, 3).into_iter().flatten() {
            let Some((cell, value)) = right.remove(&id) else { continue };
            let way = MOORE[(value % 8) as usize];
            let next = [0, 1].map(|axis| (cell[axis] + SIZE[axis]).wrapping_add_signed(way[axis]) % SIZE[axis]);
            let cell = if right.values().filter(|other| other.0 == next).count() < 2 { next } else { cell };
            let is_near =
                |other: [u32; 2]| (0..2).all(|axis| (other[axis] + SIZE[axis] + 1 - cell[axis]) % SIZE[axis] < 3);
            let near =
                Vec::from_iter(right.iter().filter(|(_, other)| is_near(other.0)).map(|(&id, other)| (id, other.1)));
            let seen = near.iter().fold(0u64, |sum, other| sum.wrapping_add(mix(other.0, other.1)));
            let hash = mix(value ^ seen, cells.get(&cell).copied().unwrap_or(cell[0].into()));
            cells.insert(cell, hash);
            match (hash % 16, near.first()) {
                (0, Some(other)) => _ = right.remove(&other.0),
                (1..8, Some(other)) => _ = right.entry(other.0).and_modify(|it| it.1 = mix(it.1, hash)),
                _ => {}
            }
            right.insert(id, (cell, hash));
        }
        simulation.run_until_step(3).unwrap();
        let got = simulation.agents(agents).unwrap().into_iter().map(|it| (it.0, (it.1, it.2)));
        assert!(right.len() < 650 && got.eq(right), "seed {seed}");
    }
}

#[test]
fn a_network_ends_as_it_does_in_a_plain_loop() {
    let mut model = shaken(5);
    let nodes = model.network(Links::small_world(200, 2, 0.0), |id, _| id);
    model.in_turns("act", nodes, |me| {
        **me = me.neighbours().fold(**me, |hash, (id, other)| mix(hash, id ^ other));
        match (**me % 8, **me / 8 % 200) {
            (0, _) => me.die(),
            (1..4, other) => me.link(other),
            _ => {}
        }
    });
    let mut right = BTreeMap::from_iter((0..200u64).map(|id| (id, id)));
    let mut links = Vec::from_iter((0..200).flat_map(|id| [1, 2].map(|step| [id, (id + step) % 200])));
    for id in orders(5, 200, 3).into_iter().flatten() {
        let Some(value) = right.remove(&id) else { continue };
        let others = right.iter().filter(|(other, _)| links.contains(&[id, **other]) || links.contains(&[**other, id]));
        let hash = others.fold(value, |hash, (id, other)| mix(hash, id ^ other));
        links.extend((1..4).contains(&(hash % 8)).then_some([id, hash / 8 % 200]));
        right.extend((hash % 8 > 0).then_some((id, hash)));
    }
    let mut got = BTreeMap::new();
    after(3, model).each_node(nodes, |id, &hash| Ok(_ = got.insert(id, hash))).unwrap();
    assert_eq!(got, right);
}

#[test]
fn more_in_a_model_leaves_its_agents_random_numbers_as_they_were() {
    let [plain, richer] = [false, true].map(|has_more| {
        let (mut model, grid) = (shaken(3), Grid::wrapped([20, 20]));
        if has_more {
            let (layer, others) = (model.layer(grid, |_, _| 0u8), model.agents(grid, 50, |_, _| 0u8));
            model.network(Links::small_world(10, 1, 0.5), |_, _| 0u16);
            model.in_turns("wait", others, |me| _ = me.move_randomly());
            model.evolve("rest", layer, |cell| cell.value());
            model.phase_in_turns("idle");
        }
        let agents = model.agents(grid, 100, |_, random| random.bits());
        model.in_turns("act", agents, |me| {
            me.move_randomly();
            **me = mix(**me, me.random().bits() ^ me.pick_neighbour(0, |_| true).unwrap_or(0));
        });
        after(5, model).agents(agents).unwrap()
    });
    assert_eq!(plain, richer);
}
