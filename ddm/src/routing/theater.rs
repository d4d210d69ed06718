//! Parts of the globe, and its cells of about equal area.

use super::region::Sphere;
use crate::{
    EARTH_RADIUS, LatLon,
    globe::{distance, dot, length},
};
use std::{f64::consts::PI, ops::RangeInclusive};

#[derive(Debug)]
pub(super) struct Theater {
    pub latitude: [f64; 2],
    pub west: f64,
    /// In degrees, eastwards.
    pub width: f64,
    /// From the Earth's centre.
    pub radii: [f64; 2],
    pub resolutions: Vec<f64>,
    pub altitude_resolutions: Vec<f64>,
    pub is_distributed: bool,
}

/// Room for the rounding of a position that was given in degrees, in metres.
const SLACK: f64 = 1e-6;

impl Theater {
    /// Whether any of `sphere` lies in it.
    pub fn touches(&self, sphere: &Sphere) -> bool {
        let [south, north] = self.latitude;
        let radius = length(sphere.centre);
        if south == -90.0 && north == 90.0 && self.width >= 360.0 {
            return (radius - radius.clamp(self.radii[0], self.radii[1])).abs() <= sphere.radius + SLACK;
        }
        let LatLon { lat, lon } = LatLon::under(sphere.centre);
        let past_west = (lon - self.west).rem_euclid(360.0);
        let nearest_lon = match past_west - self.width {
            ..=0.0 => lon,
            past_east if past_east < 360.0 - past_west => self.west + self.width,
            _ => self.west,
        };
        // On that meridian, the nearest point is the foot of the perpendicular, or else an end.
        let (sin, cos) = libm::sincos(lat.to_radians());
        let foot = libm::atan2(sin, cos * libm::cos((lon - nearest_lon).to_radians())).to_degrees();
        [foot.clamp(south, north), south, north].into_iter().any(|lat| {
            let direction = LatLon::new(lat, nearest_lon).unit_vector();
            let along = dot(direction, sphere.centre).clamp(self.radii[0], self.radii[1]);
            distance(direction.map(|part| part * along), sphere.centre) <= sphere.radius + SLACK
        })
    }

    /// Its cells at a level from 1; past its last, the finest.
    pub fn cells(&self, level: u8) -> Cells {
        Cells::new(self.resolutions[usize::from(level).clamp(1, self.resolutions.len()) - 1])
    }

    /// The layers of altitude that `sphere` may reach at a level.
    pub fn layers(&self, level: u8, sphere: &Sphere) -> RangeInclusive<u64> {
        let Some(resolution) = self.altitude_resolutions.iter().take(level.into()).next_back() else { return 0..=0 };
        let layer = |radius: f64| ((radius.clamp(self.radii[0], self.radii[1]) - self.radii[0]) / resolution) as u64;
        let radius = length(sphere.centre);
        let reach = sphere.radius * (1.0 + 1e-9) + 1e-3;
        layer(radius - reach)..=layer(radius + reach)
    }
}

/// Bands of latitude of one height, each cut into as many cells as make them about square.
#[derive(Clone, Copy)]
pub(super) struct Cells {
    resolution: f64,
    pub bands: u64,
}

impl Cells {
    pub fn new(resolution: f64) -> Self {
        Self { resolution, bands: (libm::round(PI * EARTH_RADIUS / resolution) as u64).max(1) }
    }

    /// Counted from the north pole.
    fn band(&self, lat: f64) -> u64 {
        (((90.0 - lat) / 180.0 * self.bands as f64) as u64).min(self.bands - 1)
    }

    pub fn in_band(&self, band: u64) -> u64 {
        let circle = 2.0 * PI * EARTH_RADIUS * libm::sin(PI * (band as f64 + 0.5) / self.bands as f64);
        (libm::round(circle / self.resolution) as u64).max(1)
    }

    /// The band of a position, and its cell there.
    pub fn of(&self, position: LatLon) -> (u64, u64) {
        let band = self.band(position.lat);
        (band, cell(position.lon, self.in_band(band)).rem_euclid(self.in_band(band) as i64) as u64)
    }

    /// The cells under the cone from the Earth's centre around `sphere`, and perhaps a few beside it.
    pub fn under(self, sphere: &Sphere) -> impl Iterator<Item = (u64, u64)> {
        let LatLon { lat, lon } = LatLon::under(sphere.centre);
        let sine = (sphere.radius * (1.0 + 1e-9) + 1e-3) / length(sphere.centre);
        let angle = if sine < 1.0 { libm::asin(sine).to_degrees() } else { 180.0 };
        let sideways = sine / libm::cos(lat.to_radians());
        let half_width = if sideways < 1.0 { libm::asin(sideways).to_degrees() } else { 180.0 };
        (self.band(lat + angle)..=self.band(lat - angle)).flat_map(move |band| {
            let count = self.in_band(band);
            let cells = cell(lon - half_width, count)..=cell(lon + half_width, count);
            cells.take(count as usize).map(move |cell| (band, cell.rem_euclid(count as i64) as u64))
        })
    }
}

fn cell(lon: f64, count: u64) -> i64 {
    libm::floor(lon / 360.0 * count as f64) as i64
}
