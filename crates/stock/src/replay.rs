//! Things that follow recorded courses. Each publishes its position, and subscribes to what is in range of it.

use clptree::{Area, Data, Effects, Geometry, LatLon, Lp, Model, Notice, Point, Sensed, Space, Tick, Var, View};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The ticks at which a thing appears, moves or vanishes, in order, each with where it is from then on.
pub type Course<P> = Vec<(Tick, Option<P>)>;

/// Two things, the lower number first, have come within range of each other or have parted. Being a variable, it is
/// part of the state, and so of digests and checkpoints.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Contact {
    /// When it happened.
    pub tick: Tick,
    /// The two things.
    pub pair: [u64; 2],
    /// Whether they came into range, or left it.
    pub entered: bool,
}

#[derive(Clone, Serialize, Deserialize)]
struct Position<P>(Option<P>);

#[derive(Clone, Serialize, Deserialize)]
struct Thing<P> {
    space: Space<Position<P>, P>,
    range: f64,
    course: Arc<[(Tick, Option<P>)]>,
    /// The first step of the course that is yet to be taken.
    next: usize,
}

impl<P: Point + Data> Lp for Thing<P> {
    type Percept = Vec<Contact>;

    fn sense(&self, world: &View) -> Sensed<Vec<Contact>> {
        let tick = world.tick();
        let me = world.me().key();
        let news = world.notices(self.space).filter(|notice| notice.variable().key() > me);
        Ok(news
            .map(|notice| Contact {
                tick,
                pair: [me, notice.variable().key()],
                entered: matches!(notice, Notice::Entered(_)),
            })
            .collect())
    }

    fn act(&mut self, contacts: Vec<Contact>, effects: &mut Effects) {
        contacts.into_iter().for_each(|contact| _ = effects.create(contact));
        // Each step is taken a tick early, which is when it shows on time.
        if let Some(&(_, place)) = self.course.get(self.next).filter(|(tick, _)| *tick == effects.tick() + 1) {
            effects.write(Var::new(effects.me().key()), Position(place));
            effects.subscribe(self.space, place.map(|place| Area::within(place, self.range)));
            self.next += 1;
        }
        if let Some((tick, _)) = self.course.get(self.next) {
            effects.wake_after(tick - 1 - effects.tick());
        }
    }
}

/// Each thing's key and course.
pub type Courses<'a> = &'a mut dyn Iterator<Item = (u64, Course<[f64; 2]>)>;

/// Adds things that follow their `courses`, and record each [`Contact`] within `range`. If they are `on_globe`, their
/// places are latitudes and longitudes.
pub fn build(model: &mut Model, on_globe: bool, range: f64, courses: Courses) {
    let cell = if range > 0.0 { range.clamp(1e-100, 1e100) } else { 1.0 };
    if on_globe {
        build_in(model, Geometry::globe(cell), range, courses, |[lat, lon]| LatLon::new(lat, lon));
    } else {
        build_in(model, Geometry::plane(cell), range, courses, |place| place);
    }
}

fn build_in<P: Point + Data>(
    model: &mut Model,
    geometry: Geometry<P>,
    range: f64,
    courses: Courses,
    point: impl Fn([f64; 2]) -> P,
) {
    let space = model.space(geometry, |position: &Position<P>| position.0);
    model.register_variable::<Contact>();
    model.draw("things", move |key, Position(place): &Position<P>, pen| {
        pen.contacts(range);
        place.iter().for_each(|&place| pen.point(key, place, &()));
    });
    for (key, course) in courses {
        let course: Arc<[_]> = course.into_iter().map(|(tick, place)| (tick, place.map(&point))).collect();
        let start = course.first().filter(|(tick, _)| *tick == 0).and_then(|(_, place)| *place);
        model.variable_at(key, Position(start));
        model.lp_at(key, Thing { space, range, course, next: usize::from(start.is_some()) });
        model.subscribe(space, start.map(|place| Area::within(place, range)));
    }
}
