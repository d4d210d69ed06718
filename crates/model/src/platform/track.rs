//! The variable by which others know a platform.

use crate::{
    Space, Tick,
    motion::{Course, Curve, Piecewise, distance},
    routing::Region,
};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A speed may be over its limit by this share, and a step by this many metres, for the sake of rounding.
const SLACK: f64 = 1e-9;

const STEP_SLACK: f64 = 1e-6;

/// The variable by which others know a [`Platform`](super::Platform). `T` is the model's own part of it, and `C`
/// its kind of course.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Track<T = (), C = Course> {
    pub(super) region: Region,
    pub(super) course: Piecewise<C>,
    pub(super) max_speed: f64,
    pub(super) attributes: T,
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
    pub(super) fn reach(&self) -> f64 {
        self.max_speed * (1.0 + SLACK) + STEP_SLACK
    }

    /// The first tick in `ticks` from which its step breaks the declared speed, and the length of that step.
    pub(super) fn first_excess(&self, ticks: Range<Tick>) -> Option<(Tick, f64)> {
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

/// A routing space of tracks, from [`Model::track_space`](crate::Model::track_space).
pub type Tracks<T = (), C = Course> = Space<Track<T, C>, Region>;
