//! Placements that are plain to see, and what the balancer says of them.

use crate::script::*;
use clptree::*;

const COUNT: u64 = 480;

/// The LPs of a clan are scattered among the keys.
fn clan(key: u64, era: u64) -> Vec<Var<u64>> {
    let clan_of = |key: u64| key * [7, 11][era as usize] % COUNT / 12;
    (0..COUNT).filter(|&other| clan_of(other) == clan_of(key)).map(Var::new).collect()
}

/// Each LP writes its own variable, reads those that `reads` names, and sleeps for as long as `sleep` says.
fn readers(
    model: &mut Model,
    reads: impl Fn(&View, [&[Var<u64>]; 2]) -> Vec<Var<u64>> + Copy + Send + Sync + 'static,
    sleep: fn(u64, Tick) -> Tick,
) {
    for key in 0..COUNT {
        let (own, clans) = (model.variable(0u64), [clan(key, 0), clan(key, 1)]);
        model.lp(scripted(move |world, _| {
            let _ = world.read_all(&reads(world, [&clans[0], &clans[1]]))?;
            let sleep = sleep(key, world.tick());
            Ok(move |effects: &mut Effects| (effects.write(own, effects.tick()), effects.wake_after(sleep)).0)
        }));
    }
}

fn four_clps(more: &str) -> String {
    format!("run.threads = 1\n[balance]\nload = 'work'\nmin_clps = 4\nmax_clps = 4\n{more}")
}

fn parted_clans(simulation: &Simulation, era: u64) -> usize {
    let mut homes = Vec::new();
    simulation.each_placement(|_, clp| Ok(_ = homes.push_mut(clp))).unwrap();
    let is_parted = |key: &u64| clan(*key, era).iter().any(|it| homes[it.key() as usize] != homes[*key as usize]);
    (0..COUNT).filter(is_parted).count() / 12
}

#[test]
fn a_variable_that_has_not_been_written_goes_with_its_lp() {
    let build = |model: &mut Model| {
        for _ in 0..COUNT {
            let _ = [0u64, 1].map(|value| model.variable(value));
            model.lp(scripted(|_, _| Ok(|effects: &mut Effects| effects.wake_after(1))));
        }
    };
    for policy in ["spatial", "hash"] {
        let tree = run(&four_clps(&format!("policy = '{policy}'")), 20, build).unwrap().tree().unwrap();
        let sizes = Vec::from_iter(tree.iter().map(|clp| (clp.lps, clp.variables)));
        assert!(sizes.len() == 4 && sizes.iter().all(|(lps, variables)| *variables == 2 * lps), "{policy}: {sizes:?}");
    }
}

/// Agents that look around in one phase, and so have traffic, and only count in two others.
fn crowd(model: &mut Model) {
    let agents = model.agents(Grid::wrapped([128, 128]), 10_000, |_, _| 0);
    let clocks = model.network(kit::Links::from_fn(100, |_, _| Vec::new()), |_, _| 0u64);
    model.at_once("look", agents, |me| **me = me.moore(1).count());
    ["tick", "tock"].into_iter().for_each(|name| model.at_once(name, clocks, |me| **me += 1));
}

#[test]
fn a_step_whose_phases_differ_is_judged_as_a_whole() {
    let config = four_clps("policy = 'spatial'").replace("threads = 1", "threads = 2");
    let simulation = run(&config, 300, crowd).unwrap();
    let changes = Vec::from_iter(simulation.decisions().unwrap().into_iter().filter(|decision| decision.taken));
    assert!(changes.iter().all(|change| change.tick == changes[0].tick), "{changes:#?}");
    assert!(changes[0].actual_traffic.unwrap() < 2.0 * changes[0].predicted_traffic.unwrap(), "{changes:#?}");
}

#[test]
fn agents_that_jump_to_far_cells_go_to_the_clps_of_those() {
    let jump = |model: &mut Model| {
        let agents = model.agents(Grid::bounded([256, 256]).one_per_cell(), 8000, |_, _| 0);
        model.at_once("move", agents, |me| me.move_to_empty());
        model.assess("look", agents, |me| **me = me.moore(1).count());
    };
    let tree = run(&four_clps("policy = 'spatial'\nfreeze_after = 4"), 15, jump).unwrap().tree().unwrap();
    assert!(tree.len() == 4 && tree.iter().all(|clp| 2 * clp.proxies < clp.lps), "{tree:#?}");
}

#[test]
fn a_variable_that_all_update_goes_with_the_lp_that_writes_it() {
    let build = |model: &mut Model| {
        let counters = Vec::from_iter((0..16).map(|_| model.variable(0i64)));
        for &own in &counters {
            let counters = counters.clone();
            model.lp(scripted(move |_, _| {
                let counters = counters.clone();
                Ok(move |effects: &mut Effects| {
                    effects.write(own, 0);
                    counters.iter().for_each(|&counter| effects.add(counter, 1));
                    effects.wake_after(1);
                })
            }));
        }
    };
    let tree = run(&four_clps(""), 20, build).unwrap().tree().unwrap();
    assert!(tree.len() == 4 && tree.iter().all(|clp| clp.variables == clp.lps), "{tree:#?}");
}

#[test]
fn groups_with_disjoint_spheres_stay_whole() {
    for policy in ["spheres", "auto"] {
        let build = |model: &mut Model| readers(model, |_, [clan, _]| clan.to_vec(), |_, _| 1);
        assert_eq!(parted_clans(&run(&four_clps(&format!("policy = '{policy}'")), 20, build).unwrap(), 0), 0);
    }
}

#[test]
fn what_is_touched_often_counts_for_more_than_what_is_touched_rarely() {
    // A few of its clan at every tick, and all of another at the first.
    let reads = |world: &View, [often, once]: [&[Var<u64>]; 2]| {
        [&often[..3], if world.tick() == 0 { once } else { &[] }].concat()
    };
    let simulation =
        run(&four_clps("policy = 'spheres'\nfreeze_after = 20"), 20, |model| readers(model, reads, |_, _| 1));
    assert_eq!(parted_clans(&simulation.unwrap(), 0), 0);
}

#[test]
fn lps_that_seldom_wake_are_placed_by_what_they_touch_later() {
    let reads = |world: &View, clans: [&[Var<u64>]; 2]| clans[usize::from(world.tick() > 10)].to_vec();
    let sleep = |key, tick| if tick == 0 { 11 + key % 120 } else { 120 };
    let config = four_clps("horizon = 10_000\ncost = { barrier = 0, clp = 0 }");
    let simulation = run(&config, 1500, |model| readers(model, reads, sleep)).unwrap();
    assert_eq!(parted_clans(&simulation, 1), 0, "{:#?}", simulation.decisions());
}

#[test]
fn each_change_has_its_predicted_and_its_actual_traffic() {
    let build = |model: &mut Model| {
        let space = model.space(Geometry::torus([120.0, 120.0], 3.0), |place: &[f64; 2]| *place);
        for key in 0..3600 {
            let place = [key % 60, key / 60].map(|at| 2.0 * f64::from(at));
            let own = model.variable(place);
            model.lp(scripted(move |world, _| {
                world.within(space, place, 3.0)?;
                Ok(move |effects: &mut Effects| (effects.write(own, place), again(effects)).0)
            }));
        }
    };
    for policy in ["auto", "hash", "spheres"] {
        let simulation = run(&four_clps(&format!("policy = '{policy}'")), 24, build).unwrap();
        let first = simulation.decisions().unwrap().remove(0);
        let error = first.actual_traffic.unwrap() / first.predicted_traffic.unwrap();
        assert!((0.8..1.25).contains(&error), "{first:?}");
    }
}

#[test]
fn an_lp_that_is_hot_by_computation_is_named() {
    let mut simulation = run("run.threads = 2\nbalance.split = { busy_above = 0.5, hold = 1 }", 0, |model| {
        (0..3000).for_each(|_| _ = model.lp(acting(again)));
        model.lp(acting(|effects| (std::thread::sleep(std::time::Duration::from_millis(300)), again(effects)).0));
    })
    .unwrap();
    simulation.run_until(12).unwrap();
    let decisions = simulation.decisions().unwrap();
    assert!(decisions.iter().any(|decision| decision.detail.contains("LP 3000 carries")), "{decisions:#?}");
}

#[test]
fn a_threshold_on_lps_gives_as_few_clps_as_will_do_and_fewer_once_it_is_raised() {
    let config = |most: u64| format!("run.threads = 2\nbalance = {{ load = 'work', split.lps_above = {most} }}");
    // Those that sleep count too.
    let lp = |key: u64| acting(move |effects| effects.wake_after(if key < 3000 { 1 } else { 1000 }));
    let mut simulation = run(&config(500), 0, |model| (0..8000).for_each(|key| _ = model.lp(lp(key)))).unwrap();
    assert_eq!(simulation.run_until(60).unwrap().clps, 17);
    simulation.control().set_balance(Config::parse(&config(5000)).unwrap().balance).unwrap();
    assert!(simulation.run_until(400).unwrap().clps <= 3);
}

/// 3,600 LPs that begin on a lattice and look around them, at the ticks at which `is_awake` says so of their place.
fn lattice(model: &mut Model, speed: f64, is_awake: fn([f64; 2], Tick) -> bool) {
    let space = model.space(Geometry::plane(3.0), |place: &[f64; 2]| *place);
    for key in 0..3600 {
        let own = model.variable([key % 60, key / 60].map(|at| 2.0 * f64::from(at)));
        let mut random = model.random(key as u64);
        let heading = [(); 2].map(|()| random.between(-1.0..1.0));
        model.lp(scripted(move |world, _| {
            let place = *world.read(own)?;
            let next = is_awake(place, world.tick()).then(|| [0, 1].map(|axis| place[axis] + speed * heading[axis]));
            next.map(|_| world.within(space, place, 6.0)).transpose()?;
            Ok(move |effects: &mut Effects| (next.map(|next| effects.write(own, next)), again(effects)).1)
        }));
    }
}

fn changes_on_two_clps(ticks: u64, build: impl FnOnce(&mut Model)) -> Vec<Decision> {
    let config = "run.threads = 2\n[balance]\nload = 'work'\nmin_clps = 2\nmax_clps = 2";
    let decisions = run(config, ticks, build).unwrap().decisions().unwrap();
    decisions.into_iter().filter(|decision| decision.taken).collect()
}

#[test]
fn lps_that_cross_a_cut_are_handed_over_once_traffic_has_grown() {
    let changes = changes_on_two_clps(80, |model| lattice(model, 0.5, |_, _| true));
    let handover = changes.iter().find(|it| it.detail.contains("crossed the last cut"));
    let handover = handover.unwrap_or_else(|| panic!("{changes:#?}"));
    assert!(handover.reason.ends_with("traffic_growth_above") && handover.reading > handover.threshold);
    assert!(handover.actual_traffic.unwrap() < 1.2 * handover.predicted_traffic.unwrap(), "{handover:?}");
}

#[test]
fn a_cut_comes_to_lie_along_the_way_of_a_wandering_crowd() {
    let is_near = |[x, y]: [f64; 2], tick| {
        let centre = 25.0 + 0.35 * tick as f64;
        (x - centre).hypot(y - centre) < 25.0
    };
    let changes = changes_on_two_clps(200, |model| lattice(model, 0.0, is_near));
    let [_, cut, later @ ..] = &changes[..] else { panic!("{changes:#?}") };
    assert!(cut.detail.contains("along the way of the load") && later.len() <= 1, "{changes:#?}");
}
