//! Regions of a routing space.

use super::{
    RoutingSpace, about,
    dimension::{Scale, nearest_level},
};
use crate::{Error, Result, error::ensure, globe::distance};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sphere {
    pub centre: [f64; 3],
    pub radius: f64,
}

/// A closed interval of one dimension. Of several on one dimension, any may match.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Bound {
    pub scale: u8,
    /// The level of the hierarchical grid that it is filed on.
    pub level: u8,
    pub low: f64,
    pub high: f64,
}

/// Where something publishes or subscribes. The default is all of any space. Copies share their memory.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Region {
    pub(super) sphere: Option<Sphere>,
    /// In order of dimension.
    pub(super) bounds: Arc<[Bound]>,
    /// For each of the first dimensions, a bit for each sixteenth of it that the region stays out of. It parts most
    /// regions without a look at the memory of their bounds.
    avoids: [u16; 4],
}

impl Region {
    /// The same region, but in the theaters only as far as `range` metres in a straight line from `position`, which is
    /// [Earth-centred](crate::LatLon::at_altitude).
    pub fn around(&self, position: [f64; 3], range: f64) -> Self {
        Self { sphere: Some(Sphere { centre: position, radius: range }), ..self.clone() }
    }

    pub(super) fn on(&self, scale: usize) -> impl Iterator<Item = &Bound> + Clone {
        self.bounds.iter().filter(move |bound| usize::from(bound.scale) == scale)
    }

    #[inline]
    pub(super) fn is_plainly_apart(&self, other: &Self) -> bool {
        (0..4).fold(false, |apart, k| apart | (self.avoids[k] | other.avoids[k] == u16::MAX))
    }

    /// Whether they overlap, wherever the theaters are.
    pub(super) fn meets(&self, other: &Self) -> bool {
        let meet = |ours: &[Bound]| {
            let mut theirs = other.on(ours[0].scale.into()).peekable();
            theirs.peek().is_none() || theirs.any(|b| ours.iter().any(|a| a.low <= b.high && b.low <= a.high))
        };
        self.bounds.chunk_by(|a, b| a.scale == b.scale).all(meet)
            && self.sphere.zip(other.sphere).is_none_or(|(a, b)| distance(a.centre, b.centre) <= a.radius + b.radius)
    }
}

/// Makes a [`Region`] from the names of dimensions. Naming one again adds to what it matches there.
#[must_use]
pub struct RegionBuilder<'a> {
    space: &'a RoutingSpace,
    bounds: Result<Vec<Bound>>,
}

impl<'a> RegionBuilder<'a> {
    pub(super) fn new(space: &'a RoutingSpace) -> Self {
        Self { space, bounds: Ok(Vec::new()) }
    }

    fn change(self, name: &str, change: impl FnOnce(u8, &Scale, &mut Vec<Bound>) -> Result<()>) -> Self {
        let found = (0..).zip(&self.space.0.scales).find(|(_, scale)| scale.name == name);
        let bounds = self.bounds.and_then(|mut bounds| {
            let (number, scale) =
                found.ok_or_else(|| about(name, "the space has no such numbers, categories or values"))?;
            change(number, scale, &mut bounds).map(|()| bounds).map_err(|flaw| about(name, flaw))
        });
        Self { bounds, ..self }
    }

    /// The numbers or categories from `low` to `high`, both included. It may reach past the dimension's ends.
    pub fn between(self, dimension: &str, low: f64, high: f64) -> Self {
        self.change(dimension, |number, scale, bounds| {
            ensure!(scale.values.is_empty(), "it has named values, not numbers");
            ensure!(low <= high, "the low bound {low} is not at or below the high bound {high}");
            let last = scale.high - f64::from(u8::from(scale.is_whole));
            let (from, to) = (low.max(scale.low), high.min(last));
            let (from, to) = if scale.is_whole { (from.ceil(), to.floor()) } else { (from, to) };
            ensure!(from <= to, "{low} to {high} holds nothing of its {} to {last}", scale.low);
            let level = nearest_level(scale.high - scale.low, &scale.resolutions, to - from);
            bounds.push(Bound { scale: number, level, low: from, high: to });
            Ok(())
        })
    }

    /// One number or category.
    pub fn at(self, dimension: &str, value: impl Into<f64>) -> Self {
        let value = value.into();
        self.between(dimension, value, value)
    }

    /// Any of these values of an enumeration.
    pub fn one_of<'v>(self, dimension: &str, values: impl IntoIterator<Item = &'v str>) -> Self {
        self.change(dimension, |number, scale, bounds| {
            let before = bounds.len();
            for value in values {
                let at = scale.values.iter().position(|known| known == value);
                let at = at
                    .ok_or_else(|| Error::new(format_args!("\"{value}\" is not among its values {:?}", scale.values)))?
                    as f64;
                bounds.push(Bound { scale: number, level: scale.resolutions.len() as u8, low: at, high: at });
            }
            ensure!(bounds.len() > before, "no value is given");
            Ok(())
        })
    }

    /// Files the bounds given so far on `dimension` at the resolution nearest to this, and not to their own width.
    pub fn resolution(self, dimension: &str, resolution: f64) -> Self {
        self.change(dimension, |number, scale, bounds| {
            let level = nearest_level(scale.high - scale.low, &scale.resolutions, resolution);
            bounds.iter_mut().filter(|bound| bound.scale == number).for_each(|bound| bound.level = level);
            Ok(())
        })
    }

    /// The region, or the first mistake. [`Region::around`] gives it a place in the theaters.
    pub fn build(self) -> Result<Region> {
        let mut bounds = self.bounds?;
        bounds.sort_by_key(|bound| bound.scale);
        let mut avoids = [0; 4];
        for same in bounds.chunk_by(|a, b| a.scale == b.scale).take_while(|same| same[0].scale < 4) {
            let scale = &self.space.0.scales[usize::from(same[0].scale)];
            let part = |value: f64| (((value - scale.low) / (scale.high - scale.low) * 16.0) as u32).min(15);
            let reached = same
                .iter()
                .fold(0, |parts, bound| parts | (u16::MAX << part(bound.low) & u16::MAX >> (15 - part(bound.high))));
            avoids[usize::from(same[0].scale)] = !reached;
        }
        Ok(Region { sphere: None, bounds: bounds.into(), avoids })
    }
}
