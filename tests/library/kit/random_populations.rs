//! Random models with selections, lookups, requests and parameters, on random trees and ranks, against a run on one CLP.

use crate::{random_models::mix, seeds::on_all_cores};
use clptree::{kit::*, *};

#[derive(Clone, Copy)]
struct Handles {
    lookups: [Lookup<u64>; 4],
    requests: [Request<u64>; 2],
    salt: Parameter<u64>,
}

/// A macro, since agents and nodes have the same calls but no trait for them.
macro_rules! mingle {
    ($me:ident, $handles:expr) => {{
        let Handles { lookups, requests, salt } = $handles;
        let found = Vec::from_iter(lookups.iter().flat_map(|&lookup| $me.find(lookup)).map(|(id, other)| id ^ other));
        let hash = found.into_iter().fold(**$me ^ $me.parameter(salt), mix);
        **$me = hash;
        match hash % 8 {
            0 => $me.die(),
            1..4 => $me.ask(requests[0], hash / 8 % 6, hash),
            4..7 => (0..2).for_each(|more| $me.ask_in_order(requests[1], hash / 8 % 3, (hash / 32 + more) % 3, hash)),
            _ => {}
        }
    }};
}

/// Some only change their cell, and the others only look far.
fn act(me: &mut Agent<u64>, layer: Layer<u64>, handles: Handles) {
    if me.random().chance(0.5) {
        return mingle!(me, handles);
    }
    *me.here_mut(layer) = mix(*me.here_mut(layer), **me);
    let (other, hash) = (me.pick_neighbour(0, |_| true), **me);
    match (hash % 8, other) {
        (0, Some(other)) => **me ^= u64::from(me.remove(other)),
        (1, _) => _ = me.spawn([0, 0], mix(hash, 1)),
        (_, Some(other)) => _ = me.change(other, move |other| *other = mix(*other, hash)),
        _ => _ = me.move_randomly(),
    }
}

/// A random selection of some `agents`, with what their rule uses.
macro_rules! selection {
    ($model:ident, $random:ident, $agents:expr, $others:expr, $roads:expr, $parameters:expr) => {{
        let (agents, (salt, count)) = ($agents, $parameters);
        let lookups = [
            $model.group(agents, |hash| Some(hash % 9).filter(|&key| key > 0)),
            $model.matching(agents, |_, hash| hash % 7, $others, |id, _| id),
            $model.sample(agents, $random.below(4) as usize),
            $model.route(
                agents,
                |hash| [hash % 3, hash / 3 % 3],
                $roads,
                |road| ([road % 3, road / 3 % 3], (road / 9 % 4) as f64),
            ),
        ];
        let swap = |other: &mut u64, hash| std::mem::replace(other, mix(*other, hash));
        let requests = [
            $model.request($others, |other, hash| *other = mix(*other, hash)),
            $model.request_with_reply((agents, agents), swap, |own, hash| *own = mix(*own, hash)),
        ];
        let all = lookups.into_iter().fold(agents.all(), Selection::finding);
        let some = if $random.chance(0.5) { all.only(|hash| hash % 3 > 0) } else { all };
        let chosen = match $random.below(5) {
            0 => some.with_highest(|hash| hash % 4, count),
            1 => some.with_lowest(|hash| (hash % 100) as f64, $random.below(30)),
            2 => some.at_random(count),
            _ => some,
        };
        (chosen, Handles { lookups, requests, salt })
    }};
}

fn build(model: &mut Model) -> Result<()> {
    let mut random = model.random(0);
    let grid = Grid::wrapped(*random.pick(&[[3, 3], [70, 1]]).unwrap());
    let (layer, agents) = (model.layer(grid, |_, _| 0), model.agents(grid, 60, |_, random| random.bits()));
    let birds = model.agents(ContinuousSpace::wrapped([9.0, 9.0]), 30, |_, random| random.bits());
    let people = model.population((0..40).map(|id| mix(id, 1)));
    let roads = model.population(0..9);
    let parameters = (model.parameter("salt", 1, 0..=9), model.parameter("count", 12, 0..=99));
    model.at_once("wear", roads, |me| **me = me.id() + 9 * (mix(**me, 1) % 99));
    for _ in 0..1 + random.below(4) {
        let (chosen, handles) = selection!(model, random, agents, people, roads, parameters);
        let (flock, of_birds) = selection!(model, random, birds, agents, roads, parameters);
        let (crowd, of_people) = selection!(model, random, people, birds, roads, parameters);
        match random.below(8) {
            0..3 => model.at_once("act", chosen, move |me| act(me, layer, handles)),
            3 => model.in_turns("act", chosen, move |me| act(me, layer, handles)),
            4 => model.at_once("fly", flock, move |me| mingle!(me, of_birds)),
            5 => model.assess("meet", crowd, move |me| mingle!(me, of_people)),
            6 => model.in_turns("fly", flock, move |me| mingle!(me, of_birds)),
            _ => model.in_turns("meet", crowd, move |me| mingle!(me, of_people)),
        }
    }
    Ok(())
}

#[test]
fn soak() {
    on_all_cores(|seed| {
        let changes = "after_step = { 1.salt = 5, 2.count = 0, 3.count = 25 }";
        let config = Config::parse(&format!("run.seed = {seed}\nrun.steps = {}\n{changes}", 2 + seed % 4)).unwrap();
        verify(&config, 2 * seed..2 * seed + 2, build).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    });
}
