//! Spheres of influence, as users query them.

use crate::script::*;
use clptree::*;

const COMMON: Var<u8> = Var::new(0);

/// Each LP reads the common variable twice in every event, and writes its own in every other one until tick 100.
fn readers(config: &str, ticks: u64) -> Simulation {
    let build = |model: &mut Model| {
        model.variable(0u8);
        for _ in 0..6 {
            let own = model.variable(0u8);
            model.lp(scripted(move |world, _| {
                let sum = world.read(COMMON)? + world.read(COMMON)?;
                Ok(move |effects: &mut Effects| {
                    if effects.tick().is_multiple_of(2) && effects.tick() < 100 {
                        effects.write(own, sum);
                    }
                    again(effects);
                })
            }));
        }
    };
    run(config, ticks, build).unwrap()
}

#[test]
fn exact_ranks_count_events_on_any_tree() {
    for tree in TREES {
        let simulation = readers(&format!("{tree}\nspheres.exact = true"), 10);
        let (lp, own, all) = (LpId::new(2), Var::<u8>::new(3), simulation.spheres(..).unwrap());
        let ids =
            |variables: &[Var<u8>]| variables.iter().map(|&variable| all.id_of(variable).unwrap()).collect::<Vec<_>>();
        assert_eq!(all.of(lp).unwrap().by_rank(), [(10, ids(&[COMMON])), (5, ids(&[own]))]);
        assert_eq!([3, 4].map(|tick| simulation.spheres(tick..=tick).unwrap().rank(lp, own)), [0, 1]);
        let groups = all.by_group();
        assert_eq!((groups.len(), groups[0].0.len(), &groups[0].1), (7, 6, &ids(&[COMMON])));
    }
}

#[test]
fn samples_catch_periodic_touches_and_age() {
    let sphere = |ticks| {
        let spheres = readers("spheres.every = 2\nspheres.memory = 100", ticks).spheres(..).unwrap();
        (spheres.of(LpId::new(0)).unwrap().events(), spheres.rank(LpId::new(0), Var::<u8>::new(1)))
    };
    let (events, rank) = sphere(100);
    assert!((30..70).contains(&events) && 0 < rank && rank < events, "{rank} of {events}");
    assert_eq!(sphere(300).1, 0);
}
