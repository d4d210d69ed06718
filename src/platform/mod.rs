//! Things that move about the theaters of a routing space, and sense each other exactly.
//!
//! An LP keeps a [`Platform`] in its state, calls [`Platform::scan`] when it senses and [`Platform::act`] when it acts.
//! The platform publishes its course once, and regions that are wide enough to hold it until they are renewed. Its sensor
//! works out from the courses of what it has discovered when each comes into true range, and sleeps until then.
//!
//! Time is in ticks and lengths in metres, so speeds are metres a tick.

mod sensor;

pub use sensor::Scan;

use crate::{
    Data, Effects, Lp, LpId, Model, Space, Tick, Var,
    motion::{Course, Curve, Piecewise, distance},
    routing::{Region, RoutingSpace},
};
use lp::routed::MemberHash;
use sensor::Sensor;
use serde::{Deserialize, Serialize};
use std::{ops::Range, sync::Arc};

/// A speed may be over its limit by this share, and a step by this many metres, for the sake of rounding.
const SLACK: f64 = 1e-9;
const STEP_SLACK: f64 = 1e-6;

/// The variable by which others know a [`Platform`]. `T` is the model's own part of it, and `C` its kind of course.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Track<T = (), C = Course> {
    region: Region,
    course: Piecewise<C>,
    max_speed: f64,
    attributes: T,
}

impl<T, C: Curve<3>> Track<T, C> {
    /// Where it is at `tick`, in metres from the Earth's centre, unless it changes course before then.
    #[inline]
    pub fn position(&self, tick: Tick) -> [f64; 3] {
        self.course.at(tick as f64).value
    }

    /// Its course, with time in ticks.
    pub fn course(&self) -> &Piecewise<C> {
        &self.course
    }

    /// The model's own part.
    pub fn attributes(&self) -> &T {
        &self.attributes
    }

    /// The most that it can move in a tick.
    fn reach(&self) -> f64 {
        self.max_speed * (1.0 + SLACK) + STEP_SLACK
    }

    /// The first tick in `ticks` from which its step breaks the declared speed, and the length of that step.
    fn first_excess(&self, ticks: Range<Tick>) -> Option<(Tick, f64)> {
        let is_safe = |tick: Tick| {
            self.course.top_speed(tick as f64, ticks.end as f64).is_some_and(|speed| speed <= self.reach())
        };
        let step = |tick: Tick| (tick, distance(self.position(tick), self.position(tick + 1)));
        ticks
            .clone()
            .take_while(|&tick| !is_safe(tick))
            .map(step)
            .find(|(_, step)| step.is_nan() || *step > self.reach())
    }
}

/// A routing space of tracks, from [`Model::track_space`].
pub type Tracks<T = (), C = Course> = Space<Track<T, C>, Region>;

/// The part of an LP that moves, is seen, and may have a sensor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Platform<T = (), C = Course> {
    space: Tracks<T, C>,
    /// `None` until it is first published.
    variable: Option<Var<Track<T, C>>>,
    track: Track<T, C>,
    is_changed: bool,
    period: Tick,
    renews_at: Tick,
    /// The last tick at which it can steer away from a course that would break its speed.
    checks_at: Tick,
    sensor: Option<Sensor>,
}

impl<T: Data, C: Data + Curve<3>> Platform<T, C> {
    /// A platform on `course`, with time counted from tick 0, that never moves more than `max_speed` in a tick. If it does,
    /// the run fails.
    ///
    /// It is published when [`Model::platform`] adds it, or else one lookahead after it first acts.
    pub fn new(space: Tracks<T, C>, course: C, max_speed: f64, attributes: T) -> Self {
        let track = Track { region: Region::default(), course: Piecewise::new(0.0, course), max_speed, attributes };
        Self { space, variable: None, track, is_changed: false, period: 100, renews_at: 0, checks_at: 0, sensor: None }
    }

    /// Bounds where it is published on the other dimensions than the theaters.
    pub fn publishing(mut self, region: Region) -> Self {
        self.track.region = region;
        self
    }

    /// Gives it a sensor for all that is within `range` in a straight line, and overlaps `region` on the other dimensions.
    pub fn sensing(self, range: f64, region: Region) -> Self {
        Self { sensor: Some(Sensor::new(range, region)), ..self }
    }

    /// Renews its regions every so many ticks, by default 100. They grow by the maximum speed times this and the lookahead,
    /// so a longer period means fewer renewals and more proxies.
    pub fn renewing_every(self, period: Tick) -> Self {
        Self { period, ..self }
    }

    /// Its track, with the changes that others are yet to see.
    pub fn track(&self) -> &Track<T, C> {
        &self.track
    }

    /// The variable that others know it by, once it has one.
    pub fn variable(&self) -> Option<Var<Track<T, C>>> {
        self.variable
    }

    /// Takes a new course from one lookahead after this event. `course` makes it from where the platform is then, and counts
    /// time from there.
    pub fn steer(&mut self, effects: &Effects, course: impl FnOnce([f64; 3]) -> C) {
        let start = effects.tick().saturating_add(effects.lookahead());
        let course = course(self.track.position(start));
        self.is_changed = true;
        self.track.course.forget_before(effects.tick() as f64);
        self.track.course.push(start as f64, course);
    }

    /// Its attributes, to change. Others see the change one lookahead later.
    pub fn attributes_mut(&mut self) -> &mut T {
        self.is_changed = true;
        &mut self.track.attributes
    }

    /// Ends an event: publishes what has changed, renews the regions if they are due, and sets the LP's timer for the
    /// platform's next need, or for the tick `also_at` if that is earlier.
    pub fn act(&mut self, scan: Scan<T, C>, effects: &mut Effects, also_at: Option<Tick>) {
        let (tick, lookahead) = (effects.tick(), effects.lookahead());
        let mut next = self.sensor.as_mut().map_or(Tick::MAX, |sensor| sensor.keep(scan));
        let (is_changed, is_due) =
            (std::mem::take(&mut self.is_changed), tick >= self.renews_at || self.variable.is_none());
        if is_due {
            self.renews_at = tick.saturating_add(self.period);
            self.grow_regions(tick, lookahead);
            self.sensor.iter().for_each(|sensor| effects.follow(self.space, [sensor.region.clone()]));
        }
        if (is_due || is_changed || tick >= self.checks_at)
            && let Err(flaw) = self.check_settings().and_then(|()| self.check_course(tick, lookahead))
        {
            return effects.fail(flaw);
        }
        if is_due || is_changed {
            match self.variable {
                Some(variable) => effects.write(variable, self.track.clone()),
                None => self.variable = Some(effects.create(self.track.clone())),
            }
        }
        if let Some(sensor) = &mut self.sensor {
            // The scan foresaw crossings on the old course, which holds only until then.
            sensor.unsure_until = if is_changed { tick.saturating_add(lookahead) } else { sensor.unsure_until };
            next = if is_changed { next.min(sensor.unsure_until) } else { next };
        }
        effects.wake_after(
            next.min(self.renews_at).min(self.checks_at).min(also_at.unwrap_or(Tick::MAX)).saturating_sub(tick).max(1),
        );
    }

    /// Removes its track and ends its subscription, in place of [`act`](Self::act). If it acts again, it is back under a new id.
    pub fn withdraw(&mut self, effects: &mut Effects) {
        self.variable.take().into_iter().for_each(|variable| effects.remove(variable));
        effects.subscribe(self.space, []);
        self.sensor.iter_mut().for_each(Sensor::forget);
    }

    /// Makes the regions hold wherever it can get to until those of the next renewal show.
    fn grow_regions(&mut self, tick: Tick, lookahead: Tick) {
        let (position, growth) =
            (self.track.position(tick), self.track.reach() * (self.period as f64 + lookahead as f64));
        self.track.region = self.track.region.around(position, growth);
        self.sensor.iter_mut().for_each(|sensor| sensor.region = sensor.region.around(position, sensor.range + growth));
    }

    fn check_course(&mut self, tick: Tick, lookahead: Tick) -> Result<(), String> {
        let excess = self.track.first_excess(tick..self.renews_at.saturating_add(lookahead));
        self.checks_at = excess.map_or(Tick::MAX, |(from, _)| from.saturating_sub(lookahead));
        let Some((from, step)) = excess.filter(|_| self.checks_at <= tick) else { return Ok(()) };
        Err(format!(
            "its course takes it {step} m in the tick after {from}, and its maximum speed is {}",
            self.track.max_speed
        ))
    }

    fn check_settings(&self) -> Result<(), String> {
        let sizes = [
            ("maximum speed", self.track.max_speed),
            ("sensor's range", self.sensor.as_ref().map_or(0.0, |sensor| sensor.range)),
        ];
        match sizes.into_iter().find(|(_, size)| !(0.0..=1e15).contains(size)) {
            Some((name, size)) => Err(format!("a platform's {name} must be from 0 to 1e15, not {size}")),
            None if self.period == 0 => Err("a platform's period must be at least 1 tick".into()),
            None => Ok(()),
        }
    }
}

impl Model {
    /// Publishes the tracks of [`Platform`]s in a routing space, which needs a theater. The renewal of a region is no change
    /// of its track.
    pub fn track_space<T: Data, C: Data>(&mut self, space: &RoutingSpace) -> Tracks<T, C> {
        let news = |track: &Track<T, C>, hash: MemberHash| hash.of(&(&track.course, &track.attributes));
        self.route(space, Arc::new(|track: &Track<T, C>| std::slice::from_ref(&track.region)), news)
    }

    /// Adds the LP that `lp` makes around `platform`, which is published and senses from tick 0. Set the lookahead first.
    pub fn platform<T: Data, C: Data + Curve<3>, L: Lp>(
        &mut self,
        mut platform: Platform<T, C>,
        lp: impl FnOnce(Platform<T, C>) -> L,
    ) -> LpId {
        let lookahead = self.note(|blueprint| Ok(blueprint.fix_lookahead())).unwrap_or(1);
        let key = *self.next_key::<Track<T, C>>();
        // The first renewals are spread over a period, so that they never all come at once.
        platform.renews_at = 1 + key % platform.period.max(1);
        platform.grow_regions(0, lookahead);
        self.note(|_| {
            platform.check_settings().map_err(|flaw| lp::Error::input(format_args!("platform {key}: {flaw}")))
        });
        platform.variable = Some(self.variable(platform.track.clone()));
        let (space, wanted) = (platform.space, platform.sensor.as_ref().map(|sensor| sensor.region.clone()));
        let id = self.lp(lp(platform));
        wanted.into_iter().for_each(|region| self.follow(space, [region]));
        id
    }
}
