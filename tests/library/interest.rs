//! What nobody wants stays with its owner.

use crate::script::*;
use clptree::{routing::*, *};
use serde::{Deserialize, Serialize};

const RESTING: &str = "run.threads = 1\nbalance = { policy = 'hash', load = 'work', min_clps = 4, freeze_after = 15 }";

fn updates_between(simulation: &mut Simulation, ticks: [Tick; 2]) -> u64 {
    let [before, after] = ticks.map(|tick| simulation.run_until(tick).unwrap().proxy_updates);
    after - before
}

#[derive(Clone, Serialize, Deserialize)]
struct Beacon([Region; 1], Tick);

/// Forty LPs publish at 0 on the dimension `name`, and follow an interval there until tick 30 and 1 from then on.
fn beacons(space: &RoutingSpace, name: &str, [low, high]: [f64; 2]) -> Simulation {
    let [published, first, later] =
        [[0.0; 2], [low, high], [1.0; 2]].map(|[low, high]| space.region().between(name, low, high).build().unwrap());
    let build = |model: &mut Model| {
        let air = model.routing_space(space, |beacon: &Beacon| &beacon.0);
        for _ in 0..40 {
            let (own, regions) = (model.variable(Beacon([published.clone()], 0)), [published.clone(), later.clone()]);
            model.lp(scripted(move |_, _| {
                let [published, later] = regions.clone();
                Ok(move |effects: &mut Effects| {
                    effects.write(own, Beacon([published], effects.tick()));
                    if effects.tick() == 30 {
                        effects.follow(air, [later]);
                    }
                    again(effects);
                })
            }));
            model.follow(air, [first.clone()]);
        }
    };
    run(RESTING, 0, build).unwrap()
}

#[test]
fn every_distributed_dimension_filters_at_the_source() {
    let numbered = |name| Dimension::number(name, 0.0, 10.0);
    let dimensions = [numbered("a"), Dimension::categories("b", 2), numbered("c"), Dimension::categories("d", 1000)];
    let theater = Dimension::theater("all", [-90.0, 90.0], [-180.0, 180.0]);
    for theater in [None, Some(theater)] {
        let space = RoutingSpace::new(dimensions.iter().cloned().chain([numbered("e")]).chain(theater)).unwrap();
        for name in ["a", "b", "c", "d", "e"] {
            assert_eq!(updates_between(&mut beacons(&space, name, [1.0; 2]), [20, 30]), 0, "{name}");
            let mut wanted = beacons(&space, name, [0.0, 1.0]);
            assert_eq!(updates_between(&mut wanted, [20, 30]), 10 * 40 * 3, "{name}");
            assert_eq!(updates_between(&mut wanted, [140, 150]), 0, "{name}: what is no longer wanted lapses");
        }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Ship {
    place: [f64; 2],
    fuel: u64,
    flag: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Flag([f64; 2], u64);

/// Ships burn fuel at every tick, and change their flags every 25. The first LP follows the flags.
fn fleet(model: &mut Model) {
    model.attribute(|ship: &Ship| Flag(ship.place, ship.flag));
    let flags = model.space(Geometry::plane(10.0), |flag: &Flag| flag.0);
    model.lp(scripted(move |world, log| {
        for notice in world.notices(flags).filter(|notice| notice.variable().key() == 7) {
            log.push(format!("{} {:?}", world.tick(), world.get(notice.variable())?.map(|flag| flag.1)));
        }
        Ok(rest)
    }));
    model.follow(flags, [Area::within([0.0, 0.0], 100.0)]);
    for key in 0..20 {
        let ship = Ship { place: [f64::from(key), 0.0], fuel: 1000, flag: 0 };
        let own = model.variable(ship);
        model.lp(acting(move |effects| match effects.tick() {
            70 => effects.remove(own),
            tick => (effects.write(own, Ship { fuel: 999 - tick, flag: (tick + 1) / 25, ..ship }), again(effects)).0,
        }));
    }
}

#[test]
fn a_subscriber_to_an_attribute_hears_of_that_part_alone_and_at_once() {
    assert_eq!(first_log(80, fleet), ["0 Some(0)", "25 Some(1)", "50 Some(2)", "71 None"]);
    let mut simulation = run(RESTING, 0, fleet).unwrap();
    assert_eq!(updates_between(&mut simulation, [26, 49]), 0);
    assert!(updates_between(&mut simulation, [49, 51]) > 0);
    assert_eq!(simulation.variables::<Flag>().unwrap()[3].1, Flag([3.0, 0.0], 2));
}

#[test]
fn an_attribute_follows_a_change_that_its_serialised_form_hides() {
    #[derive(Clone, PartialEq, Serialize, Deserialize)]
    struct Hidden(#[serde(skip)] u64);

    let log = first_log(3, |model| {
        let clock = model.variable(0u64);
        model.attribute(|tick: &u64| Hidden(*tick));
        model.lp(scripted(move |world, log| {
            log.push(world.read(Var::<Hidden>::new(clock.key()))?.0.to_string());
            Ok(move |effects: &mut Effects| (effects.write(clock, effects.tick() + 1), again(effects)).0)
        }));
    });
    assert_eq!(log, ["0", "1", "2"]);
}

#[test]
fn an_attribute_leaves_the_digest_alone() {
    let digest = |has_attribute: bool| {
        let build = |model: &mut Model| {
            model.variable(0u64);
            if has_attribute {
                model.attribute(|count: &u64| count.is_multiple_of(2));
            }
        };
        run("", 0, build).unwrap().run_until(3).unwrap().digest
    };
    assert_eq!(digest(true), digest(false));
}

#[test]
fn misusing_an_attribute_is_an_error_that_says_so() {
    let error = |build: fn(&mut Model)| {
        let build = |model: &mut Model| {
            model.variable(1u64);
            model.attribute(|count: &u64| u8::try_from(*count).unwrap());
            build(model);
        };
        run("", 5, build).err().unwrap().to_string()
    };
    assert!(error(|model| model.attribute(|_: &u64| 0u8)).contains("a type of its own"));
    assert!(error(|model| _ = model.variable(3u8)).contains("it is an attribute"));
    assert!(error(|model| _ = model.lp(acting(|effects| effects.write(Var::new(0), 3u8)))).contains("is an attribute"));
    let overflowing = error(|model| _ = model.lp(acting(|effects| effects.write(Var::new(0), 300u64))));
    assert!(overflowing.contains("LP 0") && overflowing.contains("attribute function panicked"), "{overflowing}");
}
