//! A platform, and how it moves and is published.

use super::{
    sensor::{Scan, Sensor},
    track::{Track, Tracks},
};
use crate::{
    Data, Effects, Tick, Var,
    motion::{Course, Curve, Piecewise},
    routing::Region,
};
use serde::{Deserialize, Serialize};

/// The part of an LP that moves, is seen, and may have a sensor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Platform<T = (), C = Course> {
    pub(super) space: Tracks<T, C>,
    /// `None` until it is first published.
    pub(super) variable: Option<Var<Track<T, C>>>,
    pub(super) track: Track<T, C>,
    is_changed: bool,
    pub(super) period: Tick,
    pub(super) renews_at: Tick,
    /// The last tick at which it can steer away from a course that would break its speed.
    checks_at: Tick,
    pub(super) sensor: Option<Sensor>,
}

impl<T: Data, C: Data + Curve<3>> Platform<T, C> {
    /// A platform on `course`, with time counted from tick 0, that never moves more than `max_speed` in a tick. If it does,
    /// the run fails.
    ///
    /// It is published when [`Model::platform`](crate::Model::platform) adds it, or else one lookahead after it first acts.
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
    pub fn sensing(mut self, range: f64, region: Region) -> Self {
        self.set_sensor(range, region);
        self
    }

    /// Gives it such a sensor while it runs, or its sensor another range and region. Call it before [`act`](Self::act).
    ///
    /// It keeps its targets, and is exact under the new settings from one lookahead after this event.
    pub fn set_sensor(&mut self, range: f64, region: Region) {
        let sensor = self.sensor.get_or_insert_with(|| Sensor::new(range, region.clone()));
        sensor.range = range;
        sensor.region = region;
        if self.variable.is_some() {
            self.renews_at = 0;
            self.is_changed = true;
        }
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
        let tick = effects.tick();
        let lookahead = effects.lookahead();
        let mut next = self.sensor.as_mut().map_or(Tick::MAX, |sensor| sensor.keep(scan));
        let is_changed = std::mem::take(&mut self.is_changed);
        let is_due = tick >= self.renews_at || self.variable.is_none();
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
    pub(super) fn grow_regions(&mut self, tick: Tick, lookahead: Tick) {
        let position = self.track.position(tick);
        let growth = self.track.reach() * (self.period as f64 + lookahead as f64);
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

    pub(super) fn check_settings(&self) -> Result<(), String> {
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
