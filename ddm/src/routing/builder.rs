//! Making a region from the names of its dimensions.

use super::{
    dimension::{Scale, nearest_level},
    region::{Bound, Region},
    space::{RoutingSpace, about},
};
use crate::{Error, Result, error::ensure};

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
            let from = low.max(scale.low);
            let to = high.min(last);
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

impl RoutingSpace {
    /// Starts a region of this space. A dimension that it leaves out matches everything.
    pub fn region(&self) -> RegionBuilder<'_> {
        RegionBuilder::new(self)
    }
}
