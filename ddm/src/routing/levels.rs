//! A routing space laid out for an index of points, which is how clptree shares one among its CLPs.
//!
//! A publication is the point at its middle, on the finest level whose resolution is at least its width. The levels lie
//! far apart, each in units of its own resolution, so a subscription finds all that overlaps it by looking half a unit
//! past its own edges on each. What fits no level is one last point, which every subscription looks at.

use super::{region::Region, space::RoutingSpace, theater::Cells};
use crate::{EARTH_RADIUS, LatLon};

const SPACING: f64 = (1u64 << 40) as f64;
/// How far a publication may reach past its point, with room for rounding.
const REACH: f64 = 0.51;

type Point = [f64; 3];

/// Roughly where some regions are, in few enough bytes to keep beside an index. It is internal to clptree.
#[derive(Clone, Copy, Default)]
pub struct Outline {
    avoids: [u16; 4],
    /// A sphere around them all, or else of an infinite radius.
    centre: [f32; 3],
    radius: f32,
}

impl Outline {
    /// That of these regions.
    pub fn of(regions: &[Region]) -> Self {
        let avoids = regions.iter().fold([u16::MAX; 4], |all, region| [0, 1, 2, 3].map(|k| all[k] & region.avoids[k]));
        let sphere = if let [region] = regions { region.sphere } else { None };
        let (centre, radius) = sphere.map_or(([0.0; 3], f64::INFINITY), |sphere| (sphere.centre, sphere.radius));
        let rounding = 1e-5 * centre.iter().fold(radius + 1.0, |sum, along| sum + along.abs());
        Self { avoids, centre: centre.map(|along| along as f32), radius: (radius + rounding) as f32 }
    }

    /// If this is false, none of its regions overlaps one of `other`.
    #[inline]
    pub fn may_meet(&self, other: &Self) -> bool {
        let is_apart = (0..4).fold(false, |apart, k| apart | (self.avoids[k] | other.avoids[k] == u16::MAX));
        let ours = self.centre;
        let theirs = other.centre;
        let x = ours[0] - theirs[0];
        let y = ours[1] - theirs[1];
        let z = ours[2] - theirs[2];
        !is_apart & (x * x + y * y + z * z <= (self.radius + other.radius) * (self.radius + other.radius))
    }
}

/// The layout of one routing space. It is internal to clptree.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Levels {
    space: RoutingSpace,
    /// The dimensions along the three axes, unless those are the Earth's.
    scales: Option<Vec<usize>>,
    /// The unit along each axis, for each level from the finest.
    units: Vec<Point>,
}

impl Levels {
    /// Lays out the theaters if one is distributed, and else the first three dimensions that are.
    pub fn new(space: RoutingSpace) -> Self {
        let parts = &*space.0;
        if let Some(theater) = parts.theaters.iter().find(|theater| theater.is_distributed) {
            return Self {
                units: theater.resolutions.iter().rev().map(|&unit| [unit; 3]).collect(),
                scales: None,
                space,
            };
        }
        let scales: Vec<usize> =
            (0..parts.scales.len()).filter(|&at| parts.scales[at].is_distributed).take(3).collect();
        let lists: Vec<&[f64]> = scales.iter().map(|&at| &parts.scales[at].resolutions[..]).collect();
        let unit =
            |level: usize, axis: usize| lists.get(axis).map_or(1.0, |list| list[list.len().saturating_sub(level + 1)]);
        let levels = 0..lists.iter().map(|list| list.len()).max().unwrap_or(0);
        Self {
            units: levels.map(|level| [0, 1, 2].map(|axis| unit(level, axis))).collect(),
            scales: Some(scales),
            space,
        }
    }

    /// The space.
    pub fn space(&self) -> &RoutingSpace {
        &self.space
    }

    /// A box around `region`.
    fn hull(&self, region: &Region) -> [Point; 2] {
        let Some(scales) = &self.scales else {
            let (centre, radius) =
                region.sphere.map_or(([0.0; 3], f64::INFINITY), |sphere| (sphere.centre, sphere.radius));
            return [-radius, radius].map(|reach| centre.map(|along| along + reach));
        };
        let along = |axis: usize| {
            let Some(&at) = scales.get(axis) else { return [0.0; 2] };
            let scale = &self.space.0.scales[at];
            let bounds =
                region.on(at).map(|bound| [bound.low, bound.high]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
            bounds.unwrap_or([scale.low, scale.high]).map(|bound| bound - scale.low)
        };
        let intervals = [0, 1, 2].map(along);
        [0, 1].map(|end| intervals.map(|interval| interval[end]))
    }

    /// The middle of a box on a level, and how far the box reaches from it.
    fn on_level(&self, level: usize, [low, high]: [Point; 2]) -> (Point, Point) {
        let unit = self.units[level];
        let mut middle = [0, 1, 2].map(|k| if low[k].is_finite() { (low[k] + high[k]) / 2.0 / unit[k] } else { 0.0 });
        middle[0] += level as f64 * SPACING;
        (middle, [0, 1, 2].map(|k| (high[k] - low[k]) / 2.0 / unit[k]))
    }

    fn last_point(&self) -> Point {
        [self.units.len() as f64 * SPACING, 0.0, 0.0]
    }

    /// The point of a publication in these checked regions, if there are any.
    pub fn point(&self, regions: &[Region]) -> Option<Point> {
        let union = |a: [Point; 2], b: [Point; 2]| {
            [[0, 1, 2].map(|k| a[0][k].min(b[0][k])), [0, 1, 2].map(|k| a[1][k].max(b[1][k]))]
        };
        let hull = regions.iter().map(|region| self.hull(region)).reduce(union)?;
        let fitting = (0..self.units.len()).find_map(|level| {
            let (middle, reach) = self.on_level(level, hull);
            let is_near = [middle[0] - level as f64 * SPACING, middle[1], middle[2]]
                .iter()
                .all(|along| along.abs() < SPACING / 4.0);
            (is_near && reach.iter().all(|&reach| reach <= 0.5)).then_some(middle)
        });
        Some(fitting.unwrap_or(self.last_point()))
    }

    /// Where to look for what overlaps `region`: for each level, a centre, the reach along each axis, and a radius.
    pub fn searches(&self, region: &Region) -> impl Iterator<Item = (Point, Point, f64)> {
        let hull = self.hull(region);
        let search = move |level| {
            let (centre, reach) = self.on_level(level, hull);
            // The point of several spheres lies in a box around them, whose corner is √3 times as far off as its side.
            let radius = if self.scales.is_none() { reach[0] * (1.0 + 1e-9) + 1.733 * REACH } else { f64::INFINITY };
            (centre, reach.map(|reach| reach * (1.0 + 1e-9) + REACH), radius)
        };
        (0..self.units.len()).map(search).chain([(self.last_point(), [0.0; 3], 1.0)])
    }

    /// Where `region` lies on the finest level, if it is somewhere in particular.
    pub fn place(&self, region: &Region) -> Option<Point> {
        let is_placed = self
            .scales
            .as_ref()
            .map_or(region.sphere.is_some(), |scales| scales.iter().any(|&at| region.on(at).next().is_some()));
        is_placed.then(|| self.on_level(0, self.hull(region)).0)
    }

    /// A number for the coarsest cell at such a place, which is one more for the next cell along.
    pub fn top_cell(&self, place: Point) -> u64 {
        let (Some(finest), Some(coarsest)) = (self.units.first(), self.units.last()) else { return 0 };
        let Some(scales) = &self.scales else {
            let (band, cell) = Cells::new(coarsest[0].min(EARTH_RADIUS)).of(LatLon::under(place));
            return band + cell;
        };
        scales.iter().enumerate().rev().fold(0, |id: u64, (axis, &at)| {
            let bin = (place[axis] * finest[axis] / coarsest[axis]) as u64;
            id.wrapping_mul(self.space.0.scales[at].bins(1)).wrapping_add(bin)
        })
    }
}
