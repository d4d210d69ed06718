//! Regions of a routing space.

use crate::globe::distance;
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
    pub(super) avoids: [u16; 4],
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
        // The spheres come first, since the bounds lie elsewhere in memory.
        self.sphere.zip(other.sphere).is_none_or(|(a, b)| distance(a.centre, b.centre) <= a.radius + b.radius)
            && self.bounds.chunk_by(|a, b| a.scale == b.scale).all(meet)
    }
}
