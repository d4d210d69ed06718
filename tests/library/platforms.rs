//! Exact sensors against all pairs at every tick.

use clptree::{motion::*, platform::*, routing::*, *};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

const SPEED: f64 = 900.0;
const RANGE: f64 = 20e3;

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Habit {
    Straight,
    /// Sudden turns, at full speed.
    Erratic,
    /// Sets this course at tick 5.
    Breaks(f64, f64),
}

#[derive(Clone, Serialize, Deserialize)]
struct Craft {
    platform: Platform,
    habit: Habit,
    turns_at: Tick,
    /// What it has been told is in range.
    seen: BTreeSet<u64>,
    events: u64,
}

impl Lp for Craft {
    type Percept = Scan;

    fn sense(&self, world: &View) -> Sensed<Scan> {
        self.platform.scan(world)
    }

    fn act(&mut self, scan: Scan, effects: &mut Effects) {
        self.events += 1;
        for notice in scan.news() {
            match notice {
                Notice::Entered(track) => assert!(self.seen.insert(track.key())),
                Notice::Changed(track) => {
                    assert!(self.seen.contains(&track.key()) && !matches!(self.habit, Habit::Straight))
                }
                Notice::Left(track) => assert!(self.seen.remove(&track.key())),
            }
        }
        if effects.tick() == self.turns_at {
            let mut random = effects.random();
            let heading = random.between(0.0..360.0);
            self.turns_at += 1 + random.below(25);
            self.platform.steer(effects, |at| match (self.habit, random.below(2)) {
                (Habit::Breaks(speed, jump), _) => Course::great_circle(LatLon::under(at), jump, heading, speed),
                (_, 0) => Course::great_circle(LatLon::under(at), 0.0, heading, SPEED),
                _ => Course::rhumb_line(LatLon::under(at), 0.0, heading, SPEED),
            });
        }
        self.platform.act(scan, effects, Some(self.turns_at));
    }
}

/// Craft that set out from around `centre`; those that fly straight all reach it at tick 50.
fn build(model: &mut Model, centre: LatLon, habit: Habit, count: u64) -> Result<()> {
    model.lookahead(1 + model.config().run.seed % 2 * 3);
    let tracks = model.track_space(&RoutingSpace::new([
        Dimension::theater("globe", [-90.0, 90.0], [-180.0, 180.0]).resolutions([90e3, 30e3])
    ])?);
    for key in 0..count {
        let outward = Course::great_circle(centre, 0.0, model.random(key).between(0.0..360.0), SPEED).at(50.0).value;
        let inward = [0, 1, 2].map(|k| (centre.at_altitude(0.0)[k] - outward[k]) / 50.0);
        let (course, turns_at) = match habit {
            Habit::Straight => (Function::linear(outward, inward).into(), Tick::MAX),
            _ => (Course::great_circle(LatLon::under(outward), 0.0, 0.0, SPEED), 5),
        };
        let platform =
            Platform::new(tracks, course, SPEED, ()).sensing(RANGE, Region::default()).renewing_every(3 + key % 4 * 5);
        let craft = |platform| Craft { platform, habit, turns_at, seen: BTreeSet::new(), events: 0 };
        // One in five publishes itself only when it first acts.
        if key % 5 == 4 {
            model.lp(craft(platform))
        } else {
            model.platform(platform, craft)
        };
    }
    Ok(())
}

#[test]
fn sensors_see_what_is_in_range_at_every_tick() {
    let places = [LatLon::new(90.0, 0.0), LatLon::new(-89.9, 40.0), LatLon::new(12.0, 180.0)];
    for (seed, (centre, habit)) in
        places.into_iter().flat_map(|place| [(place, Habit::Straight), (place, Habit::Erratic)]).enumerate()
    {
        let tree = ["balance.policy = 'chaos'", "balance.min_clps = 4"][seed % 2];
        let mut model = Model::new(&Config::parse(&format!("run.seed = {}\n{tree}", seed / 2)).unwrap());
        build(&mut model, centre, habit, 25).unwrap();
        let (mut simulation, mut most) = (model.start().unwrap(), 0);
        for tick in 0..100 {
            simulation.run_until(tick).unwrap();
            let tracks = simulation.variables::<Track>().unwrap();
            simulation.run_until(tick + 1).unwrap();
            for (_, craft) in simulation.lps::<Craft>().unwrap() {
                let own = tracks.iter().find(|(id, _)| Some(*id) == craft.platform.variable());
                let is_near = |(id, other): &&(_, Track)| {
                    own.is_some_and(|own| own.0 != *id && distance(own.1.position(tick), other.position(tick)) <= RANGE)
                };
                assert_eq!(
                    craft.seen,
                    tracks.iter().filter(is_near).map(|(id, _)| id.key()).collect(),
                    "seed {seed}, tick {tick}"
                );
                most = most.max(craft.seen.len());
            }
        }
        assert!(most >= if matches!(habit, Habit::Straight) { 24 } else { 3 });
    }
}

#[test]
fn converging_platforms_give_one_result_on_any_tree() {
    for habit in [Habit::Straight, Habit::Erratic] {
        verify(&Config::parse("run.ticks = 70").unwrap(), 0..4, |model| build(model, LatLon::new(0.0, 0.0), habit, 15))
            .unwrap();
    }
}

#[test]
fn a_sensor_with_nothing_in_view_wakes_only_to_renew() {
    let mut model = Model::new(&Config::parse("run.ticks = 300\nrun.seed = 0").unwrap());
    build(&mut model, LatLon::new(0.0, 0.0), Habit::Straight, 1).unwrap();
    assert_eq!(model.start().unwrap().run().unwrap().events, 101);
}

#[test]
fn breaking_the_maximum_speed_is_an_error() {
    for habit in [Habit::Breaks(SPEED + 1.0, 0.0), Habit::Breaks(1.0, 2000.0), Habit::Breaks(f64::NAN, 0.0)] {
        let mut model = Model::new(&Config::default());
        build(&mut model, LatLon::new(0.0, 0.0), habit, 1).unwrap();
        let error = model.start().unwrap().run().unwrap_err();
        assert!(
            error.event() == Some((LpId::new(0), 5)) && error.to_string().contains("maximum speed is 900"),
            "{error}"
        );
    }
}

/// Speeds up until tick 9, is away from tick 20 to 29, and notes how many it has in range.
#[derive(Clone, Serialize, Deserialize)]
struct Visitor(Platform, Vec<usize>);

impl Lp for Visitor {
    type Percept = Scan;

    fn sense(&self, world: &View) -> Sensed<Scan> {
        self.0.scan(world)
    }

    fn act(&mut self, scan: Scan, effects: &mut Effects) {
        let tick = effects.tick();
        self.1.push(scan.in_range().count());
        if tick == 9 {
            self.0.steer(effects, |at| Function::step(at).into());
        }
        if (20..30).contains(&tick) && effects.me().key() == 0 {
            self.0.withdraw(effects);
            return effects.wake_after(1);
        }
        self.0.act(scan, effects, Some(tick + 1));
    }
}

#[test]
fn a_platform_may_steer_at_the_last_moment_and_leave_and_come_back() {
    let mut model = Model::new(&Config::parse("run.ticks = 40").unwrap());
    let tracks =
        model.track_space(&RoutingSpace::new([Dimension::theater("all", [-90.0, 90.0], [0.0, 360.0])]).unwrap());
    for _ in 0..2 {
        let course = Function::polynomial(&[[EARTH_RADIUS, 0.0, 0.0], [0.0; 3], [0.0, 1.0, 0.0]]);
        model.platform(Platform::new(tracks, course.into(), 20.0, ()).sensing(10.0, Region::default()), |platform| {
            Visitor(platform, vec![])
        });
    }
    let mut simulation = model.start().unwrap();
    simulation.run().unwrap();
    let right: Vec<usize> = (0..40).map(|tick| usize::from(!(21..=30).contains(&tick))).collect();
    simulation.lps::<Visitor>().unwrap().iter().for_each(|(_, visitor)| assert_eq!(visitor.1, right));
}

/// Stands still, changes its sensor now and then, and notes how many it has in range.
#[derive(Clone, Serialize, Deserialize)]
struct Tuner(Platform, [Region; 2], Vec<usize>);

impl Lp for Tuner {
    type Percept = Scan;

    fn sense(&self, world: &View) -> Sensed<Scan> {
        self.0.scan(world)
    }

    fn act(&mut self, scan: Scan, effects: &mut Effects) {
        let ([red, blue], tick) = (self.1.clone(), effects.tick());
        self.2.push(scan.in_range().count());
        match tick {
            2 => self.0.set_sensor(45e3, red),
            4 => self.0.set_sensor(45e3, blue),
            6 => self.0 = self.0.clone().sensing(25e3, Region::default()),
            _ => {}
        }
        self.0.act(scan, effects, Some(tick + 1));
    }
}

#[test]
fn a_sensor_changes_its_range_and_its_filter_while_it_runs() {
    let mut model = Model::new(&Config::parse("run.ticks = 9\nbalance.policy = 'chaos'").unwrap());
    let theater = Dimension::theater("all", [-90.0, 90.0], [0.0, 360.0]);
    let space = RoutingSpace::new([theater, Dimension::enumeration("side", ["red", "blue"])]).unwrap();
    let sides = ["red", "blue"].map(|side| space.region().one_of("side", [side]).build().unwrap());
    let tracks = model.track_space(&space);
    // They stand 11 km apart, and one in three is blue.
    for key in 0..6 {
        let course = Course::great_circle(LatLon::new(0.0, 0.1 * key as f64), 0.0, 0.0, 0.0);
        let platform = Platform::new(tracks, course, 0.0, ()).publishing(sides[usize::from(key % 3 == 0)].clone());
        model.platform(platform.sensing(15e3, sides[0].clone()), |platform| Tuner(platform, sides.clone(), Vec::new()));
    }
    let mut simulation = model.start().unwrap();
    simulation.run().unwrap();
    assert_eq!(simulation.lps::<Tuner>().unwrap()[0].1.2, [1, 1, 1, 3, 3, 1, 1, 2, 2]);
}
