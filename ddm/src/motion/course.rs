//! Ways of moving about the Earth.

use super::{
    curve::{Curve, Sample},
    function::Function,
};
use crate::{EARTH_RADIUS, LatLon, globe::length};
use serde::{Deserialize, Serialize};
use std::f64::consts::FRAC_PI_2;

/// The Earth's gravitational parameter, in m³/s², and its spin, in radians a second.
const GRAVITY: f64 = 3.986_004_418e14;
const SPIN: f64 = 7.292_115e-5;

type Vector = [f64; 3];

/// A position over time, in metres from the Earth's centre, on axes that turn with it.
///
/// Headings are degrees clockwise from north, altitudes metres, and speeds metres a unit of time. Each course starts at
/// time 0. Any [`Function`] of three numbers is one too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Course(Kind);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    /// A circle around the Earth's centre.
    Round(Circle),
    Loiter(Box<(Vector, Circle)>),
    /// One that stands still among the stars.
    Orbit(Circle),
    /// In radians, and radians a unit of time along a great circle.
    Rhumb {
        radius: f64,
        lat: f64,
        lon: f64,
        northward: f64,
        eastward: f64,
    },
    Free(Function<3>),
}

/// Two radii at a right angle, and the radians a unit of time from the first to the second.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Circle(Vector, Vector, f64);

fn blend<const N: usize>(terms: [(f64, Vector); N]) -> Vector {
    [0, 1, 2].map(|k| terms.iter().map(|(weight, vector)| weight * vector[k]).sum())
}

/// Up, north and east, at a latitude and longitude in radians.
fn compass(lat: f64, lon: f64) -> [Vector; 3] {
    let (sin_lat, cos_lat) = libm::sincos(lat);
    let (sin_lon, cos_lon) = libm::sincos(lon);
    [
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        [-sin_lon, cos_lon, 0.0],
    ]
}

impl Circle {
    fn great(start: LatLon, radius: f64, heading: f64, speed: f64) -> Self {
        let [up, north, east] = compass(start.lat.to_radians(), start.lon.to_radians());
        let (sin, cos) = libm::sincos(heading.to_radians());
        Self(blend([(radius, up)]), blend([(radius * cos, north), (radius * sin, east)]), speed / radius)
    }

    #[inline]
    fn at(&self, time: f64) -> Sample<3> {
        let Self(first, second, turn) = *self;
        let (sin, cos) = libm::sincos(self.2 * time);
        let value = blend([(cos, first), (sin, second)]);
        Sample {
            value,
            rate: blend([(-turn * sin, first), (turn * cos, second)]),
            acceleration: blend([(-turn * turn, value)]),
        }
    }

    fn speed(&self) -> f64 {
        length(self.0) * self.2.abs()
    }
}

impl Course {
    /// Straight ahead around the Earth.
    pub fn great_circle(start: LatLon, altitude: f64, heading: f64, speed: f64) -> Self {
        Self(Kind::Round(Circle::great(start, EARTH_RADIUS + altitude, heading, speed)))
    }

    /// On one heading. It ends at a pole if it comes to one.
    pub fn rhumb_line(start: LatLon, altitude: f64, heading: f64, speed: f64) -> Self {
        let radius = EARTH_RADIUS + altitude;
        let (sin, cos) = libm::sincos(heading.to_radians());
        let lat = start.lat.to_radians();
        let lon = start.lon.to_radians();
        Self(Kind::Rhumb { radius, lat, lon, northward: speed * cos / radius, eastward: speed * sin / radius })
    }

    /// A circular orbit, with time in seconds. It leaves `start` on `heading` as seen from the stars, and the Earth turns under it.
    pub fn orbit(start: LatLon, altitude: f64, heading: f64) -> Self {
        let radius = EARTH_RADIUS + altitude;
        Self(Kind::Orbit(Circle::great(start, radius, heading, (GRAVITY / radius).sqrt())))
    }

    /// Round and round `centre`, `radius` metres off, from due north of it: clockwise, or the other way at a negative speed.
    pub fn loiter(centre: LatLon, altitude: f64, radius: f64, speed: f64) -> Self {
        let [up, north, east] = compass(centre.lat.to_radians(), centre.lon.to_radians());
        let height = EARTH_RADIUS + altitude;
        let (sin, cos) = libm::sincos(radius / height);
        let turn = if sin == 0.0 { 0.0 } else { speed / (height * sin) };
        let circle = Circle(blend([(height * sin, north)]), blend([(height * sin, east)]), turn);
        Self(Kind::Loiter(Box::new((blend([(height * cos, up)]), circle))))
    }
}

impl From<Function<3>> for Course {
    fn from(function: Function<3>) -> Self {
        Self(Kind::Free(function))
    }
}

impl Curve<3> for Course {
    #[inline]
    fn at(&self, time: f64) -> Sample<3> {
        match self.0 {
            Kind::Round(circle) => circle.at(time),
            Kind::Loiter(ref loiter) => {
                let sample = loiter.1.at(time);
                Sample { value: blend([(1.0, loiter.0), (1.0, sample.value)]), ..sample }
            }
            Kind::Orbit(circle) => seen_from_the_ground(circle.at(time), time),
            Kind::Rhumb { radius, lat, lon, northward, eastward } => {
                rhumb(radius, [lat, lon], [northward, eastward], time)
            }
            Kind::Free(ref function) => function.at(time),
        }
    }

    fn top_speed(&self, from: f64, to: f64) -> Option<f64> {
        match &self.0 {
            Kind::Round(circle) => Some(circle.speed()),
            Kind::Loiter(loiter) => Some(loiter.1.speed()),
            Kind::Orbit(circle) => Some(circle.speed() + SPIN * length(circle.0)),
            Kind::Rhumb { radius, northward, eastward, .. } => Some(radius * length([*northward, *eastward, 0.0])),
            Kind::Free(function) => function.top_speed(from, to),
        }
    }
}

fn seen_from_the_ground(Sample { value, rate, acceleration }: Sample<3>, time: f64) -> Sample<3> {
    let (sin, cos) = libm::sincos(SPIN * time);
    let turned = |[x, y, z]: Vector| [cos * x + sin * y, cos * y - sin * x, z];
    let drift = |[x, y, _]: Vector| [SPIN * y, -SPIN * x, 0.0];
    Sample {
        value: turned(value),
        rate: turned(blend([(1.0, rate), (1.0, drift(value))])),
        acceleration: turned(blend([(1.0, acceleration), (2.0, drift(rate)), (1.0, drift(drift(value)))])),
    }
}

fn rhumb(radius: f64, [first_lat, first_lon]: [f64; 2], [northward, eastward]: [f64; 2], time: f64) -> Sample<3> {
    let climb = northward * time;
    let lat = first_lat + northward * time;
    if lat.abs() >= FRAC_PI_2 {
        return Sample { value: [0.0, 0.0, radius.copysign(lat)], rate: [0.0; 3], acceleration: [0.0; 3] };
    }
    // The gain in Mercator's ordinate for each radian of latitude, in a form that keeps its precision due east.
    let ((sin, cos), middle) = (libm::sincos(lat), libm::cos(first_lat + climb / 2.0));
    let stretch = if climb == 0.0 {
        1.0 / cos
    } else {
        libm::asinh(2.0 * middle * libm::sin(climb / 2.0) / (cos * libm::cos(first_lat))) / climb
    };
    let [up, north, east] = compass(lat, first_lon + eastward * time * stretch);
    let swing = eastward * sin / cos;
    let inward = northward * northward + eastward * eastward;
    Sample {
        value: blend([(radius, up)]),
        rate: blend([(radius * northward, north), (radius * eastward, east)]),
        acceleration: blend([
            (-radius * inward, up),
            (radius * eastward * swing, north),
            (-radius * northward * swing, east),
        ]),
    }
}
