//! Positions on a spherical Earth.

use serde::{Deserialize, Serialize};

/// The Earth's mean radius, in metres.
pub const EARTH_RADIUS: f64 = 6_371_008.8;

/// A position on the globe, in degrees.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LatLon {
    /// Degrees north of the equator, from -90 to 90.
    pub lat: f64,
    /// Degrees east of Greenwich.
    pub lon: f64,
}

impl LatLon {
    /// The position at this latitude and longitude.
    pub const fn new(lat: f64, lon: f64) -> Self {
        Self { lat, lon }
    }

    /// The great-circle distance in metres. It is the same in both directions and on every host.
    ///
    /// ```
    /// # use clptree_ddm::LatLon;
    /// let across_the_date_line = LatLon::new(0.0, 179.5).distance(LatLon::new(0.0, -179.5));
    /// assert_eq!(across_the_date_line.round(), 111_195.0);
    /// ```
    pub fn distance(self, other: Self) -> f64 {
        let a = self.unit_vector();
        let b = other.unit_vector();
        let length = |sign: f64| (0..3).map(|k| (a[k] + sign * b[k]) * (a[k] + sign * b[k])).sum::<f64>().sqrt();
        // Unlike the haversine, this keeps its precision at the antipode too.
        2.0 * EARTH_RADIUS * libm::atan2(length(-1.0), length(1.0))
    }

    /// The point so many metres above it, in metres from the Earth's centre, on the axes of [`Self::unit_vector`].
    pub fn at_altitude(self, altitude: f64) -> [f64; 3] {
        self.unit_vector().map(|part| part * (EARTH_RADIUS + altitude))
    }

    /// The position under such a point.
    pub fn under([x, y, z]: [f64; 3]) -> Self {
        Self::new(libm::atan2(z, (x * x + y * y).sqrt()).to_degrees(), libm::atan2(y, x).to_degrees())
    }

    /// The direction from the Earth's centre: x towards 0°N 0°E, z towards the north pole.
    pub fn unit_vector(self) -> [f64; 3] {
        let (sin_lat, cos_lat) = sin_cos_degrees(self.lat);
        let (sin_lon, cos_lon) = sin_cos_degrees(self.lon);
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    }
}

#[inline]
pub(crate) fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub(crate) fn length(vector: [f64; 3]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The length of the straight line between two points.
#[inline]
pub fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    length([a[0] - b[0], a[1] - b[1], a[2] - b[2]])
}

/// Reduces in degrees, which is exact, so that 180° and -180° are one meridian and a pole is one point.
fn sin_cos_degrees(degrees: f64) -> (f64, f64) {
    let (rest, quadrant) = libm::remquo(degrees, 90.0);
    let (sin, cos) = libm::sincos(rest.to_radians());
    match quadrant & 3 {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_point_under_two_names_is_no_distance_apart() {
        assert_eq!(LatLon::new(12.0, 180.0).distance(LatLon::new(12.0, -180.0)), 0.0);
        assert_eq!(LatLon::new(90.0, 10.0).distance(LatLon::new(90.0, -77.0)), 0.0);
    }

    #[test]
    fn antipodes_are_half_the_equator_apart() {
        let distance = LatLon::new(33.0, 20.0).distance(LatLon::new(-33.0, -160.0));
        assert!((distance - std::f64::consts::PI * EARTH_RADIUS).abs() < 1e-6);
    }
}
