//! Queries and subscriptions at their edges.

use crate::script::*;
use clptree::*;

/// The keys of the `points` in `area`, in ascending order, on every tree.
fn found<P: Point + Data>(geometry: Geometry<P>, points: &[P], area: Area<P>) -> Vec<u64> {
    let log = first_log(4, |model| {
        let space = model.space(geometry, |point: &P| *point);
        model.lp(scripted(move |world, log| {
            log.extend(
                world.inside(space, area)?.iter().filter(|_| world.tick() == 3).map(|near| near.id.key().to_string()),
            );
            Ok(again)
        }));
        for &point in points {
            // Its own LP takes the variable along to another CLP.
            let variable = model.variable(point);
            model.lp(acting(move |effects| effects.write(variable, point)));
        }
    });
    let mut keys: Vec<u64> = log.iter().map(|key| key.parse().unwrap()).collect();
    keys.sort_unstable();
    keys
}

#[test]
fn neighbours_meet_across_the_edge_and_the_middle_of_a_torus() {
    let (torus, points) = (Geometry::torus([100.0; 2], 10.0), [1.0, 99.0, 46.0, 55.0].map(|x| [x, 5.0]));
    for (at, right) in [(0, [0, 1]), (1, [0, 1]), (2, [2, 3]), (3, [2, 3])] {
        assert_eq!(found(torus, &points, Area::within(points[at], 10.0)), right);
    }
}

#[test]
fn any_radius_finds_each_neighbour_once() {
    for (side, cell, radius) in
        [(1.0, 0.05, 0.05), (105.0, 10.0, 10.0), (105.0, 10.0, 3.0), (105.0, 10.0, 60.0), (9.0, 10.0, 1e3)]
    {
        let mut random = Random::new(1);
        let points: Vec<[f64; 2]> = (0..600).map(|_| [(); 2].map(|()| random.between(0.0..side))).collect();
        let gap = |a: f64, b: f64| (a - b).abs().min(side - (a - b).abs());
        let centre = [side * 0.99, side * 0.01];
        let right: Vec<u64> = (0..)
            .zip(&points)
            .filter(|(_, p)| gap(p[0], centre[0]).hypot(gap(p[1], centre[1])) <= radius)
            .map(|(key, _)| key)
            .collect();
        assert!(!right.is_empty());
        assert_eq!(found(Geometry::torus([side; 2], cell), &points, Area::within(centre, radius)), right);
    }
}

#[test]
fn the_radius_itself_and_a_crowd_on_one_point_are_found() {
    let mut points = vec![[3.0, 4.0]; 70];
    points.extend([[-5.0, 0.0], [0.0, 5.000_000_000_000_001]]);
    assert_eq!(found(Geometry::plane(5.0), &points, Area::within([0.0, 0.0], 5.0)), (0..71).collect::<Vec<_>>());
    assert_eq!(found(Geometry::plane(5.0), &points, Area::within([3.0, 4.0], 0.0)).len(), 70);
    assert_eq!(found(Geometry::volume(1.0), &[[1.0, 2.0, 2.0], [1.0, 2.0, 2.1]], Area::within([0.0; 3], 3.0)), [0]);
}

#[test]
fn positions_wrap_into_the_half_open_world() {
    let log = first_log(1, |model| {
        let space = model.space(Geometry::torus([100.0; 2], 10.0), |point: &[f64; 2]| *point);
        model.lp(scripted(move |world, log| {
            log.extend([[100.0, -1e-20], [-0.5, 250.0]].map(|point| format!("{:?}", world.wrap(space, point))));
            Ok(rest)
        }));
    });
    assert_eq!(log, ["[0.0, 0.0]", "[99.5, 50.0]"]);
    assert_eq!(found(Geometry::torus([100.0; 2], 10.0), &[[100.0, -1e-20]], Area::within([0.0, 0.0], 0.0)), [0]);
}

#[test]
fn boxes_are_closed_and_reach_over_edges() {
    let points = [[0.0, 4.0], [10.0, 6.0], [5.0, 5.0], [5.0, 6.5], [98.0, 5.0]];
    assert_eq!(found(Geometry::plane(3.0), &points, Area::between([0.0, 4.0], [10.0, 6.0])), [0, 1, 2]);
    assert_eq!(found(Geometry::torus([100.0; 2], 3.0), &points, Area::between([-2.0, 4.0], [5.0, 5.0])), [0, 2, 4]);
    assert_eq!(found(Geometry::torus([100.0; 2], 3.0), &points, Area::between([-1e3, 6.0], [1e3, 7.0])), [1, 3]);
}

#[test]
fn the_globe_has_no_seam_and_no_special_poles() {
    let globe = Geometry::globe(100e3);
    let points = [(0.0, -179.0), (0.0, 178.0), (0.0, -178.5), (89.5, 0.0), (89.5, 180.0), (88.0, 90.0), (0.0, -0.5)]
        .map(|(lat, lon)| LatLon::new(lat, lon));
    let centre = LatLon::new(0.0, 179.5);
    assert_eq!(found(globe, &points, Area::within(centre, 200e3)), [0, 1]);
    assert_eq!(found(globe, &points, Area::within(centre, centre.distance(points[2]))), [0, 1, 2]);
    assert_eq!(found(globe, &points, Area::within(LatLon::new(90.0, 33.0), 60e3)), [3, 4]);
    assert_eq!(found(globe, &points, Area::within(centre, 25e6)).len(), 7);
    assert_eq!(found(globe, &points, Area::between(LatLon::new(-1.0, 178.0), LatLon::new(90.0, -179.0))), [0, 1, 4]);
}

#[test]
fn far_outliers_are_found_where_they_are() {
    let points = [[0.0, 0.0], [1e8, -1e8], [1e8 + 1.0, -1e8], [1e100, 0.0]];
    assert_eq!(found(Geometry::plane(1.0), &points, Area::within([1e8, -1e8], 1.0)), [1, 2]);
    assert_eq!(found(Geometry::plane(1.0), &points, Area::within([0.0, 0.0], 1e9)), [0, 1, 2]);
}

#[test]
fn a_subscription_that_grows_or_shrinks_passes_things_that_stand_still() {
    let log = first_log(30, |model| {
        let space = model.space(Geometry::plane(1.0), |point: &[f64; 2]| *point);
        model.lp(scripted(move |world, log| {
            log.extend(world.notices(space).map(|notice| format!("{} {notice:?}", world.tick())));
            let radius = [(0, Some(3.0)), (10, Some(7.0)), (15, Some(6.0)), (20, None)]
                .into_iter()
                .find(|step| step.0 == world.tick());
            Ok(move |effects: &mut Effects| {
                if let Some((tick, radius)) = radius {
                    // Two areas that overlap make one notice.
                    effects.subscribe(space, radius.into_iter().flat_map(|radius| [Area::within([0.0; 2], radius); 2]));
                    effects.wake_after(if tick == 0 { 10 } else { 5 });
                }
            })
        }));
        model.variable([2.0, 0.0]);
        model.variable([0.0, 7.0]);
    });
    assert_eq!(log, ["1 Entered(Var(0))", "11 Entered(Var(1))", "16 Left(Var(1))", "21 Left(Var(0))"]);
}

#[test]
fn a_follower_hears_of_changes_but_not_of_equal_writes() {
    let log = first_log(12, |model| {
        let space = model.space(Geometry::plane(1.0), |point: &[f64; 2]| *point);
        model.lp(scripted(move |world, log| {
            log.extend(world.notices(space).map(|notice| format!("{} {notice:?}", world.tick())));
            Ok(move |effects: &mut Effects| effects.follow(space, [Area::within([0.0; 2], 2.5)]))
        }));
        let walker = model.variable([0.0, 0.0]);
        model.lp(acting(move |effects| {
            effects.write(walker, [(effects.tick() / 3) as f64, 0.0]);
            again(effects);
        }));
    });
    assert_eq!(log, ["1 Entered(Var(0))", "4 Changed(Var(0))", "7 Changed(Var(0))", "10 Left(Var(0))"]);
}

#[test]
fn a_neighbour_whose_distance_equals_the_radius_is_found_however_that_rounds() {
    for [x, y] in [[2.0_f64, 3.0], [1.0, 5.0], [3.0, 3.0], [0.1, 0.7]] {
        let radius = (x * x + y * y).sqrt();
        let found = |radius| found(Geometry::plane(4.0), &[[x, y]], Area::within([0.0; 2], radius));
        assert_eq!([found(radius), found(radius.next_down())], [vec![0], vec![]], "{x}, {y}");
    }
}
