//! Several kinds on one grid, cells with a capacity, and hexagons.

use super::{after, error_of, shaken};
use clptree::{kit::*, *};
use std::collections::{BTreeMap, BTreeSet};

#[test]
fn no_sheep_is_eaten_twice_and_no_cell_is_overfilled() {
    for seed in 0..8 {
        let (mut model, in_turns) = (shaken(seed), seed % 2 == 0);
        let grid = Grid::bounded([70, 6]).wrap([false, true]).most_per_cell(3);
        let rocks = model.agents_at(grid, (0..70).flat_map(|x| [([x, 0], ()); 3]));
        let (wolves, sheep) = (model.agents(grid, 300, |_, _| 0u64), model.agents(grid, 600, |_, _| 0u32));
        let hunt = move |me: &mut Agent<u64>| {
            if let Some(prey) = me.pick_neighbour_of(sheep, 0, |_| true) {
                assert!(me.change_of(sheep, prey, |bites| *bites += 1));
                **me += u64::from(me.random().chance(0.2) && me.remove_of(sheep, prey));
            }
            if me.random().chance(0.2) { me.move_to_empty() } else { _ = me.move_randomly() }
        };
        if in_turns {
            model.in_turns("hunt", wolves, hunt)
        } else {
            model.at_once("hunt", wolves, hunt)
        }
        model.at_once("flee", sheep, move |me| _ = me.moore_of(wolves, 1).count() > 3 && me.move_randomly());
        let totals = [model.sum("eaten", wolves, |&eaten| eaten), model.count("sheep", sheep, |_| true)];
        let simulation = after(6, model);
        let [eaten, left] = totals.map(|total| simulation.series(total).unwrap());
        assert!(eaten[6] > 100.0 && eaten.iter().zip(left).all(|(eaten, left)| eaten + left == 600.0), "{eaten:?}");
        let mut counts = BTreeMap::new();
        let mut count = |cell| {
            *counts.entry(cell).or_insert(0) += 1;
            Ok(())
        };
        simulation.each_agent(rocks, |_, cell, _| count(cell)).unwrap();
        simulation.each_agent(wolves, |_, cell, _| count(cell)).unwrap();
        simulation.each_agent(sheep, |_, cell, _| count(cell)).unwrap();
        assert!(counts.values().max() == Some(&3) && simulation.agents(sheep).unwrap().iter().any(|it| it.2 > 1));
    }
}

#[test]
fn hexagons_have_six_neighbours_on_any_torus() {
    for (size, wraps) in
        [([40, 5], [true, true]), ([4, 4], [true, true]), ([5, 70], [false, true]), ([6, 6], [false; 2])]
    {
        let (mut model, grid) = (shaken(1), Grid::bounded(size).wrap(wraps).hexagonal().reach(2).one_per_cell());
        let agents = model.agents(grid, (size[0] * size[1]).into(), |_, _| BTreeSet::new());
        model.at_once("look", agents, |me| **me = me.moore(2).map(|other| other.position()).collect());
        let layer = model.layer(grid, |_, _| 1usize);
        model.evolve("count", layer, |cell| cell.moore().sum::<usize>() * 10 + cell.von_neumann().count());
        let around = |cell: [u32; 2]| {
            let along = move |axis: usize, way: [i32; 2]| {
                let at =
                    Some(cell[axis] as i32 + way[axis]).filter(|at| wraps[axis] || (0..size[axis] as i32).contains(at));
                at.map(|at| at.rem_euclid(size[axis] as i32) as u32)
            };
            HEXAGONAL.into_iter().filter_map(move |way| Some([along(0, way)?, along(1, way)?]))
        };
        let simulation = after(1, model);
        for (_, cell, seen) in simulation.agents(agents).unwrap() {
            let right = around(cell).flat_map(|next| around(next).chain([next])).filter(|&other| other != cell);
            assert_eq!(seen, right.collect(), "{cell:?} of {grid}");
        }
        simulation
            .each_cell(layer, |cell, count| {
                assert_eq!(count, 11 * around(cell).count());
                Ok(())
            })
            .unwrap();
    }
}

#[test]
fn a_sparse_grid_takes_no_memory_for_its_cells() {
    for in_turns in [false, true] {
        let (mut model, far) = (shaken(1), (1 << 18) - 1);
        let cells = [[0, 0], [far, far], [900, 3], [5000, 5000], [5000, 5000]];
        let agents = model.agents_at(Grid::wrapped([1 << 18; 2]).reach(1000), cells.map(|cell| (cell, Vec::new())));
        let look = |me: &mut Agent<Vec<u64>>| **me = me.moore(1000).map(|other| other.id()).collect();
        if in_turns {
            model.in_turns("look", agents, look)
        } else {
            model.at_once("look", agents, look)
        }
        let seen = Vec::from_iter(after(1, model).agents(agents).unwrap().into_iter().map(|agent| agent.2));
        assert_eq!(seen, [vec![1, 2], vec![0, 2], vec![1, 0], vec![4], vec![3]]);
    }
}

#[test]
fn mistakes_are_named() {
    let grid = Grid::bounded([2, 2]).most_per_cell(2);
    let foreign = Model::new(&Config::default()).agents(grid, 1, |_, _| 0u8);
    let late = error_of(|model| _ = (model.agents(grid, 1, |_, _| ()), model.agents_at(grid, [([0, 0], ())])));
    let other_layer = error_of(|model| {
        let (layer, agents) = (model.layer(grid.reach(2), |_, _| 0u8), model.agents(grid, 1, |_, _| ()));
        model.at_once("act", agents, move |me| *me.here_mut(layer) += 1);
    });
    for (error, words) in [
        (error_of(|model| _ = [(); 2].map(|()| model.agents(grid, 5, |_, _| ()))), "5 agents do not fit"),
        (error_of(|model| _ = model.agents_at(grid, [([1, 1], ()); 3])), "the agents 1 and 2 share the cell [1, 1]"),
        (error_of(|model| _ = model.agents(grid.most_per_cell(0), 0, |_, _| ())), "must be from 1"),
        (late, "add the agents whose cells you choose before those in random cells"),
        (other_layer, "agent 0 in the phase \"act\": it uses a layer of the grid of 2 by 2, bounded, reach 2"),
        (error_of(|model| model.at_once("act", foreign, |_| {})), "of another model"),
        (after(0, shaken(0)).agents(foreign).unwrap_err().to_string(), "belong to another model"),
    ] {
        assert!(error.contains(words), "{error}");
    }
}
