//! A routing space: its dimensions, and when two regions match in it.

use super::{
    dimension::{Dimension, Scale},
    region::Region,
    theater::Theater,
};
use crate::{Error, Result, error::ensure};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const MOST_DIMENSIONS: usize = 64;

/// Dimensions in which regions overlap or not. All its theaters together count as one dimension.
///
/// It reads from a list of [`Dimension`]s. With none, every region matches every other, which is subscription by class.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Vec<Dimension>", into = "Vec<Dimension>")]
pub struct RoutingSpace(pub(super) Arc<Parts>);

#[derive(Debug)]
pub(super) struct Parts {
    declared: Vec<Dimension>,
    pub(super) scales: Vec<Scale>,
    pub(super) theaters: Vec<Theater>,
}

impl TryFrom<Vec<Dimension>> for RoutingSpace {
    type Error = Error;

    fn try_from(dimensions: Vec<Dimension>) -> Result<Self> {
        Self::new(dimensions)
    }
}

impl From<RoutingSpace> for Vec<Dimension> {
    fn from(space: RoutingSpace) -> Self {
        space.0.declared.clone()
    }
}

impl RoutingSpace {
    /// Checks the dimensions. An error names the one at fault.
    pub fn new(dimensions: impl IntoIterator<Item = Dimension>) -> Result<Self> {
        let declared: Vec<_> = dimensions.into_iter().collect();
        ensure!(declared.len() <= MOST_DIMENSIONS, "a routing space may have {MOST_DIMENSIONS} dimensions at most");
        let mut scales = Vec::new();
        let mut theaters = Vec::new();
        for (at, dimension) in declared.iter().enumerate() {
            let is_repeat = declared[..at].iter().any(|other| other.name() == dimension.name());
            let added = if is_repeat {
                Err(Error::new("its name is taken"))
            } else {
                dimension.add_to(&mut scales, &mut theaters)
            };
            added.map_err(|flaw| about(dimension.name(), flaw))?;
        }
        Ok(Self(Arc::new(Parts { declared, scales, theaters })))
    }

    /// Whether two regions of this space match. One that lies outside all theaters matches nothing.
    #[inline]
    pub fn overlap(&self, a: &Region, b: &Region) -> bool {
        !a.is_plainly_apart(b) && self.overlap_exactly(a, b)
    }

    fn overlap_exactly(&self, a: &Region, b: &Region) -> bool {
        let theaters = &self.0.theaters;
        a.meets(b) && {
            let mut spheres = a.sphere.iter().chain(&b.sphere).peekable();
            spheres.peek().is_none()
                || theaters.iter().any(|theater| spheres.clone().all(|sphere| theater.touches(sphere)))
        }
    }

    /// Checks that `region` makes sense in this space.
    pub fn check(&self, region: &Region) -> Result<()> {
        if let Some(sphere) = &region.sphere {
            ensure!(!self.0.theaters.is_empty(), "the region has a position, and the routing space no theater");
            ensure!(
                sphere.centre.iter().all(|along| along.abs() <= 1e15),
                "a region's position {:?} is not finite, or beyond 1e15 m",
                sphere.centre
            );
            ensure!(
                (0.0..=1e15).contains(&sphere.radius),
                "a region's range must be from 0 to 1e15 m, not {}",
                sphere.radius
            );
        }
        for bound in region.bounds.iter() {
            let fits =
                self.0.scales.get(usize::from(bound.scale)).is_some_and(|scale| scale.holds(bound.low, bound.high));
            ensure!(fits, "the region belongs to another routing space");
        }
        Ok(())
    }

    /// The grids that the paper scatters over its workers, in order of id: the cells of the distributed dimensions at
    /// their first resolutions. Each is given as its interval on every dimension that is no theater.
    pub fn grids(&self) -> impl Iterator<Item = Vec<[f64; 2]>> {
        let level = |scale: &Scale| u8::from(scale.is_distributed);
        let count = self.0.scales.iter().fold(1, |count: u64, scale| count.saturating_mul(scale.bins(level(scale))));
        (0..count).map(move |mut id| {
            let interval = |scale: &Scale| {
                let bins = scale.bins(level(scale));
                let bin = id % bins;
                id /= bins;
                scale.interval(level(scale), bin)
            };
            self.0.scales.iter().map(interval).collect()
        })
    }
}

pub(super) fn about(dimension: &str, flaw: impl std::fmt::Display) -> Error {
    Error::new(format_args!("the dimension \"{dimension}\": {flaw}"))
}
