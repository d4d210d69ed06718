//! Continuous spaces, against a look at every agent.

use super::{after, error_of, shaken};
use clptree::{kit::*, *};

/// What an agent has seen: each other's id and offset, in order of id.
type Seen = Vec<(u64, Vec<f64>)>;

fn check<const AXES: usize>(seed: u64) {
    let (mut model, mut random) = (shaken(seed), Random::new(seed));
    let size = [(); AXES].map(|()| *random.pick(&[1.0, 7.5, 40.0, 3000.0]).unwrap());
    let (wraps, radius) = ([(); AXES].map(|()| random.chance(0.6)), *random.pick(&[0.0, 0.5, 2.0, 25.0]).unwrap());
    let space = ContinuousSpace::bounded(size).wrap(wraps).reach(radius * (1 + seed % 2) as f64);
    // Many lie exactly a radius apart, on an edge, or on one point.
    let mut points = || {
        let along = |side: f64| match random.below(3) {
            0 => random.between(0.0..side),
            1 => (side - 0.5 * random.below(5) as f64).max(0.0),
            _ => (0.5 * random.below(5) as f64).min(side),
        };
        let mut along = along;
        Vec::from_iter((0..120).map(|_| size.map(&mut along)))
    };
    let watchers = model.agents_at(space, points().into_iter().map(|point| (point, [Seen::new(), Seen::new()])));
    let others = model.agents_at(space, points().into_iter().map(|point| (point, ())));
    let look = move |me: &mut Agent<[Seen; 2], ContinuousSpace<AXES>>| {
        let own = me.within(radius).map(|other| (other.id(), other.offset().to_vec())).collect();
        **me = [own, me.within_of(others, radius).map(|other| (other.id(), other.offset().to_vec())).collect()];
        me.iter_mut().for_each(|seen| seen.sort_by_key(|other| other.0));
    };
    model.at_once("move", others, move |me| _ = me.move_by([0.25; AXES]));
    if seed.is_multiple_of(3) {
        model.in_turns("look", watchers, look)
    } else {
        model.at_once("look", watchers, look)
    }
    let simulation = after(2, model);
    let (watchers, others) = (simulation.agents(watchers).unwrap(), simulation.agents(others).unwrap());
    for (id, centre, seen) in &watchers {
        let sight = |(other, point): (u64, [f64; AXES])| {
            let way = |axis: usize| match point[axis] - centre[axis] {
                way if wraps[axis] && way < -size[axis] / 2.0 => way + size[axis],
                way if wraps[axis] && way >= size[axis] / 2.0 => way - size[axis],
                way => way,
            };
            let offset = Vec::from_iter((0..AXES).map(way));
            (offset.iter().map(|along| along * along).sum::<f64>().sqrt() <= radius).then_some((other, offset))
        };
        let own = watchers.iter().filter(|other| other.0 != *id).map(|other| (other.0, other.1)).filter_map(sight);
        let right: [Seen; 2] =
            [own.collect(), others.iter().map(|other| (other.0, other.1)).filter_map(sight).collect()];
        assert_eq!(*seen, right, "seed {seed}: {centre:?} in {space}");
    }
}

#[test]
fn agents_see_all_within_their_radius_and_no_others() {
    (0..24).for_each(check::<2>);
    (24..36).for_each(check::<3>);
}

#[test]
fn a_move_wraps_along_its_axes_and_stops_at_other_edges() {
    for in_turns in [false, true] {
        let mut model = shaken(1);
        let space = ContinuousSpace::bounded([10.0, 10.0]).wrap([true, false]);
        let ways = [[-31.0, 9.0], [0.0, 9.5], [-1.0000000000000002, -1.0]];
        let agents = model.agents_at(space, ways.map(|way| ([11.0, 1.0], (way, false))));
        let rule = |me: &mut Agent<([f64; 2], bool), ContinuousSpace>| me.1 = me.move_by(me.0);
        if in_turns {
            model.in_turns("move", agents, rule)
        } else {
            model.at_once("move", agents, rule)
        }
        let got = Vec::from_iter(after(1, model).agents(agents).unwrap().into_iter().map(|it| (it.1, it.2.1)));
        assert_eq!(got, [([0.0, 10.0], true), ([1.0, 1.0], false), ([0.0, 0.0], true)]);
    }
}

#[test]
fn in_turns_a_hunter_sees_who_has_come_and_gone() {
    let (mut model, space) = (shaken(2), ContinuousSpace::wrapped([30.0; 2]).reach(3.0));
    let (hunters, prey) = (model.agents(space, 60, |_, _| 0u64), model.agents(space, 200, |_, _| ()));
    model.in_turns("hunt", hunters, move |me| {
        let way = me.random().direction();
        me.move_by(way);
        let nearest = me.within_of(prey, 3.0).min_by(|a, b| a.distance().total_cmp(&b.distance())).map(|it| it.id());
        if let Some(id) = nearest {
            assert!(
                me.remove_of(prey, id) && !me.remove_of(prey, id) && me.within_of(prey, 3.0).all(|it| it.id() != id)
            );
            **me += 1;
        }
    });
    model.at_once("breed", prey, |me| _ = me.id() < 10 && me.spawn([0.5, 0.0], ()));
    let (eaten, first) = (model.sum("eaten", hunters, |&eaten| eaten), model.count("prey", prey, |_| true));
    let simulation = after(1, model);
    let young = simulation.agents(prey).unwrap().iter().filter(|it| it.0 >= 200).count() as f64;
    let [eaten, left] = [eaten, first].map(|total| simulation.series(total).unwrap()[1]);
    assert!(eaten > 50.0 && young > 0.0 && left == 200.0 - eaten + young, "{eaten} {young} {left}");
}

#[test]
fn mistakes_are_named() {
    let space = ContinuousSpace::bounded([5.0; 2]);
    let acting = |rule: fn(&mut Agent<u8, ContinuousSpace>)| {
        error_of(|model| {
            let agents = model.agents(space, 2, |_, _| 0);
            model.at_once("act", agents, rule);
        })
    };
    let stranger = error_of(|model| {
        let [own, far] = [space, space.reach(2.0)].map(|space| model.agents(space, 2, |_, _| 0u8));
        model.at_once("act", own, move |me| _ = me.within_of(far, 1.0).count());
    });
    for (error, words) in [
        (acting(|me| _ = me.within(1.5).count()), "it looks 1.5 far, and the space's reach is 1"),
        (acting(|me| _ = me.within(f64::NAN).count()), "it looks NaN far"),
        (acting(|me| _ = me.move_by([f64::NAN, 0.0])), "is not in any space"),
        (acting(|me| _ = me.remove(1 - me.id())), "use `in_turns`"),
        (stranger, "it uses agents of the space of [5.0, 5.0], bounded, reach 2, but runs on"),
        (error_of(|model| _ = model.agents_at(space, [([6.0, 0.0], ())])), "the position [6.0, 0.0] is not in"),
        (error_of(|model| _ = model.agents(space.reach(-1.0), 1, |_, _| ())), "reach must be 0 or more"),
        (error_of(|model| _ = model.agents(ContinuousSpace::wrapped([0.0; 3]), 1, |_, _| ())), "sides must be above 0"),
    ] {
        assert!(error.contains(words), "{error}");
    }
}
