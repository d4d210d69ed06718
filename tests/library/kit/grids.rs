//! Grids and layers, against plain loops. The sizes give one block of cells, and several along an axis.

use super::{after, error_of, shaken};
use clptree::{kit::*, *};
use std::collections::{BTreeMap, BTreeSet};

/// The size, whether it wraps, and the grid.
fn grids() -> impl Iterator<Item = ([u32; 2], bool, Grid)> {
    let both = |size| [(size, true, Grid::wrapped(size)), (size, false, Grid::bounded(size))];
    [[1, 4], [3, 131], [129, 130], [260, 5]].into_iter().flat_map(both)
}

/// The cell that lies `way` from `cell`.
fn step(size: [u32; 2], wraps: bool, cell: [u32; 2], way: [i32; 2]) -> Option<[u32; 2]> {
    let along =
        |axis: usize| Some(cell[axis] as i32 + way[axis]).filter(|at| wraps || (0..size[axis] as i32).contains(at));
    Some([along(0)?.rem_euclid(size[0] as i32) as u32, along(1)?.rem_euclid(size[1] as i32) as u32])
}

#[test]
fn agents_see_just_their_neighbours() {
    for (seed, ((size, wraps, grid), is_exclusive)) in (0..).zip(grids().flat_map(|grid| [(grid, true), (grid, false)]))
    {
        let (mut model, grid) = (shaken(seed), if is_exclusive { grid.one_per_cell() } else { grid }.reach(2));
        let agents = model.agents(grid, u64::from(size[0] * size[1]).min(8000) * 3 / 4, |_, _| [0; 3]);
        model.assess("look", agents, |me| {
            let mark = |other: Other<[u64; 3]>| Random::new(other.id()).bits() >> 20;
            **me = [
                me.moore(2).map(mark).sum(),
                Vec::from_iter(me.moore(2)).into_iter().map(mark).sum(),
                me.von_neumann(1).map(mark).sum(),
            ];
        });
        let (all, mut by_cell) = (after(0, model).agents(agents).unwrap(), BTreeMap::<_, Vec<u64>>::new());
        all.iter().for_each(|&(id, cell, _)| by_cell.entry(cell).or_default().push(id));
        assert!(
            all.iter().map(|agent| agent.0).eq(0..all.len() as u64) && (by_cell.len() == all.len() || !is_exclusive)
        );
        let square = Vec::from_iter((-2..=2).flat_map(|x| (-2..=2).map(move |y| [x, y])));
        for (id, cell, seen) in all {
            let marks = |ways: &[[i32; 2]]| {
                let cells =
                    BTreeSet::from_iter(ways.iter().filter_map(|&way| step(size, wraps, cell, way)).chain([cell]));
                let others = cells.iter().flat_map(|cell| by_cell.get(cell)).flatten().filter(|&&other| other != id);
                others.map(|&other| Random::new(other).bits() >> 20).sum::<u64>()
            };
            assert_eq!(seen, [marks(&square), marks(&square), marks(&VON_NEUMANN)], "{grid} at {cell:?}");
        }
    }
}

#[test]
fn layers_evolve_as_a_plain_loop_has_it() {
    for (size, wraps, grid) in grids() {
        let (mut model, start) = (shaken(1), |[x, y]: [u32; 2]| u64::from(x * 1000 + y));
        let (fixed, layer) =
            (model.layer(grid.reach(3), |[x, _], _| x as u8), model.layer(grid.reach(3), |cell, _| start(cell)));
        let mix = |own: u64, around: u64, sides: &[u64], far: Option<u8>| {
            sides
                .iter()
                .fold(own + 3 * around + far.map_or(999, u64::from), |hash, side| (hash * 31 + side) % 1_000_003)
        };
        model.evolve("mix", layer, move |cell| {
            mix(cell.value(), cell.moore().sum(), &Vec::from_iter(cell.von_neumann()), cell.at(fixed, [-3, 2]))
        });
        let cells = || (0..size[0]).flat_map(|x| (0..size[1]).map(move |y| [x, y]));
        let mut right = BTreeMap::from_iter(cells().map(|cell| (cell, start(cell))));
        for _ in 0..2 {
            let values = |cell, ways: &[[i32; 2]]| {
                Vec::from_iter(ways.iter().filter_map(|&way| Some(right[&step(size, wraps, cell, way)?])))
            };
            let far = |cell| step(size, wraps, cell, [-3, 2]).map(|[x, _]| x as u8);
            let next =
                |cell| mix(right[&cell], values(cell, &MOORE).iter().sum(), &values(cell, &VON_NEUMANN), far(cell));
            right = cells().map(|cell| (cell, next(cell))).collect();
        }
        let mut got = Vec::new();
        after(2, model)
            .each_cell(layer, |cell, value| {
                got.push((cell, value));
                Ok(())
            })
            .unwrap();
        assert!(got.into_iter().eq(right), "{grid}");
    }
}

#[derive(Clone, serde::Serialize, serde::Deserialize)]
struct Trader {
    coins: u32,
    turns: u64,
    is_young: bool,
    kills: u32,
    children: u32,
}

/// Whatever the order, each acts once a step, cells are not shared against the rule, and nothing is made or lost unawares.
#[test]
fn agents_act_once_and_conserve_what_they_handle() {
    for (seed, ((size, _, grid), kind)) in (0..).zip(grids().flat_map(|grid| (0..4).map(move |kind| (grid, kind)))) {
        let (in_turns, is_exclusive, count) =
            (kind % 2 == 0, kind / 2 == 0, u64::from(size[0] * size[1]).min(4000) / 2);
        let (mut model, grid) = (shaken(seed), if is_exclusive { grid.one_per_cell() } else { grid }.reach(2));
        let (ground, new) =
            (model.layer(grid, |_, _| 1u32), Trader { coins: 0, turns: 0, is_young: false, kills: 0, children: 0 });
        let traders = model.agents(grid, count, |_, _| new.clone());
        let rule = move |me: &mut Agent<Trader>| {
            me.turns += 1;
            me.move_randomly();
            me.coins += std::mem::take(me.here_mut(ground));
            if let Some(other) =
                me.pick_neighbour(in_turns.into(), |other| !other.is_young).filter(|_| me.coins > 0 && !me.is_young)
            {
                assert!(me.change(other, |other| other.coins += 1));
                me.coins -= 1;
            }
            if me.is_young {
                *me.here_mut(ground) += std::mem::take(&mut me.coins);
            } else if me.random().chance(0.1) && count > 2 {
                let child = Trader { is_young: true, turns: me.steps_done() + 1, ..new.clone() };
                me.children += u32::from(me.spawn([0, 1], child));
            } else if let Some(prey) = me.pick_neighbour(in_turns.into(), |other| other.is_young) {
                me.kills += u32::from(me.remove(prey));
            }
            if is_exclusive && me.random().chance(0.2) {
                me.move_to_empty();
            }
        };
        if in_turns {
            model.in_turns("trade", traders, rule)
        } else {
            model.at_once("trade", traders, rule)
        }
        let coins = [model.sum("held", traders, |trader| trader.coins), model.sum("lying", ground, |&coins| coins)];
        let simulation = after(4, model);
        let [held, lying] = coins.map(|total| simulation.series(total).unwrap());
        assert!(
            held.iter().zip(lying).all(|(held, lying)| held + lying == f64::from(size[0] * size[1])),
            "{grid}, {kind}"
        );
        let all = simulation.agents(traders).unwrap();
        assert!(all.iter().all(|agent| agent.2.turns == 4), "{grid}, {kind}");
        assert!(
            !is_exclusive || BTreeSet::from_iter(all.iter().map(|agent| agent.1)).len() == all.len(),
            "{grid}, {kind}"
        );
        let most = count + all.iter().map(|agent| u64::from(agent.2.children)).sum::<u64>()
            - all.iter().map(|agent| u64::from(agent.2.kills)).sum::<u64>();
        // At once, a birth can lose its cell to another.
        assert!(
            all.len() as u64 == most || (is_exclusive && !in_turns && (count..most).contains(&(all.len() as u64))),
            "{grid}, {kind}"
        );
    }
}

#[test]
fn boltzmanns_wealth_is_more_even_at_once_than_in_turns() {
    let [in_turns, at_once] = [true, false].map(|in_turns| {
        let mut model = Model::new(&Config::default());
        let people = model.agents(Grid::wrapped([130, 20]), 2600, |_, _| 1i64);
        let trade = |me: &mut Agent<i64>| {
            me.move_randomly();
            if let Some(other) = me.pick_neighbour(0, |_| true).filter(|_| **me > 0) {
                me.change(other, |wealth| *wealth += 1);
                **me -= 1;
            }
        };
        if in_turns {
            model.in_turns("trade", people, trade)
        } else {
            model.at_once("trade", people, trade)
        }
        let mut wealths = Vec::from_iter(after(80, model).agents(people).unwrap().into_iter().map(|agent| agent.2));
        wealths.sort_unstable();
        (-2599..).step_by(2).zip(wealths).map(|(rank, wealth)| rank * wealth).sum::<i64>() as f64 / 2600f64.powi(2)
    });
    assert!((in_turns - 0.66).abs() < 0.03 && (at_once - 0.40).abs() < 0.03, "{in_turns} and {at_once}");
}

#[test]
fn a_mover_gets_any_empty_cell_or_its_own_with_equal_chances() {
    let mut model = Model::new(&Config::parse("run.threads = 1").unwrap());
    let taken = (0..200).filter(|x| ![0, 70, 199].contains(x));
    let agents = model.agents_at(Grid::bounded([200, 1]).one_per_cell(), taken.map(|x| ([x, 0], x)));
    model.at_once("move", agents, |me| {
        if me.id() == 5 {
            me.move_to_empty()
        }
    });
    model.assess("note", agents, |me| **me = me.position()[0]);
    let sum = model.sum("sum", agents, |&x| x);
    let (series, mut visits) = (after(800, model).series(sum).unwrap(), BTreeMap::new());
    series.iter().for_each(|sum| *visits.entry((sum - series[0]) as i32 + 6).or_insert(0) += 1);
    assert!(
        visits.keys().eq(&[0, 6, 70, 199]) && visits.values().all(|count| (160..240).contains(count)),
        "{visits:?}"
    );
}

#[test]
fn one_of_two_gets_a_cell_on_the_border_of_two_blocks() {
    let winners = (0..16).map(|seed| {
        let mut model = shaken(seed);
        let agents = model.agents_at(Grid::bounded([128, 1]).one_per_cell(), [([63, 0], 1), ([65, 0], -1)]);
        model.at_once("move", agents, |me| assert!(me.move_by([**me, 0])));
        Vec::from_iter(after(1, model).agents(agents).unwrap().into_iter().map(|agent| agent.1[0]))
    });
    assert_eq!(BTreeSet::from_iter(winners), [vec![63, 64], vec![64, 65]].into());
}

/// The agents of a row of nine cells after one step of `rule`, which only the agent 0 follows.
fn after_one_step(in_turns: bool, rule: fn(&mut Agent<u8>)) -> Vec<(u64, [u32; 2], u8)> {
    let mut model = shaken(0);
    let agents = model.agents_at(Grid::bounded([9, 1]).one_per_cell(), [([4, 0], 0), ([3, 0], 0)]);
    let rule = move |me: &mut Agent<u8>| _ = (me.id() == 0).then(|| rule(me));
    if in_turns {
        model.in_turns("act", agents, rule)
    } else {
        model.at_once("act", agents, rule)
    }
    let mut simulation = model.start().unwrap();
    simulation.run_until_step(1).unwrap();
    let mut agents = simulation.agents(agents).unwrap();
    agents.sort();
    agents
}

#[test]
fn reach_counts_from_where_an_agent_began_and_its_last_move_counts() {
    let changed = after_one_step(true, |me| assert!(me.move_by([1, 0]) && me.change(1, |other| *other = 7)));
    assert_eq!(changed, [(0, [5, 0], 0), (1, [3, 0], 7)]);
    let moved = after_one_step(false, |me| {
        me.move_to_empty();
        me.move_by([1, 0]);
    });
    assert_eq!(moved, [(0, [5, 0], 0), (1, [3, 0], 0)]);
}

#[test]
fn a_cell_draws_afresh_each_time() {
    let mut model = shaken(0);
    let layer = model.layer(Grid::wrapped([9, 9]), |_, _| true);
    model.evolve("draw", layer, |cell| cell.random().bits() == cell.random().bits());
    let repeats = model.count("repeats", layer, |&is_repeated| is_repeated);
    let mut simulation = model.start().unwrap();
    simulation.run_until_step(1).unwrap();
    assert_eq!(simulation.series(repeats).unwrap(), [81.0, 0.0]);
}

#[test]
fn mistakes_are_named() {
    let grid = Grid::wrapped([5, 5]);
    let acting = |rule: fn(&mut Agent<u8>)| {
        error_of(|model| {
            let agents = model.agents_at(grid, [([0, 0], 0), ([1, 1], 0)]);
            model.at_once("act", agents, rule);
        })
    };
    for (error, words) in [
        (
            acting(|me| _ = me.moore(2)),
            "in the phase \"act\": it gets 2 cells from where it began, so the grid needs at least `.reach(2)`",
        ),
        (acting(|me| assert!(me.move_by([2, 0]))), "needs at least `.reach(2)`"),
        (acting(|me| assert!(me.id() == 0, "boom")), "agent 1 in the phase \"act\": its rule panicked: boom"),
        (acting(|me| me.move_to_empty()), "needs a grid with `.one_per_cell()`"),
        (acting(|me| _ = me.remove(1 - me.id())), "use `in_turns`"),
        (error_of(|model| _ = model.agents(grid.one_per_cell(), 26, |_, _| 0u8)), "26 agents do not fit"),
        (error_of(|model| _ = model.agents(Grid::wrapped([0, 5]), 1, |_, _| 0u8)), "sides must be from 1"),
        (error_of(|model| _ = model.layer(Grid::wrapped([1 << 20; 2]), |_, _| 0u8)), "too many cells"),
        (error_of(|model| _ = model.agents(grid.reach(u32::MAX), 1, |_, _| 0u8)), "reach is 1024 at most"),
        (error_of(|model| _ = model.agents_at(grid, [([5, 0], 0u8)])), "the cell [5, 0] is not on"),
        (error_of(|model| _ = model.agents_at(grid.one_per_cell(), [([1, 0], 0u8); 2])), "share the cell [1, 0]"),
    ] {
        assert!(error.contains(words), "{error}");
    }
}
