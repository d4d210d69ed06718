//! The regions to match. Every kind of bound is kept as a closed interval of `i64`s in the same order, so that each
//! matcher is written once, and none rounds.

use crate::{Result, error::ensure};
use std::{fmt::Debug, marker::PhantomData};

/// The most dimensions that regions may have.
pub const MOST_DIMENSIONS: usize = 1024;

/// The type of a bound: `i64` or `f64`.
pub trait Coordinate: Copy + PartialOrd + Debug + sealed::Keyed {}

impl Coordinate for i64 {}
impl Coordinate for f64 {}

mod sealed {
    pub trait Keyed {
        fn key(self) -> i64;
        fn of_key(key: i64) -> Self;
        /// Where a key lies on a finite line. It may round, but never against the order.
        fn position(key: i64) -> f64;
    }

    impl Keyed for i64 {
        fn key(self) -> i64 {
            self
        }

        fn of_key(key: i64) -> Self {
            key
        }

        fn position(key: i64) -> f64 {
            key as f64
        }
    }

    impl Keyed for f64 {
        fn key(self) -> i64 {
            let size = self.abs().to_bits() as i64;
            if self < 0.0 { -size } else { size }
        }

        fn of_key(key: i64) -> Self {
            f64::from_bits(key.unsigned_abs()).copysign(key as f64)
        }

        fn position(key: i64) -> f64 {
            Self::of_key(key).clamp(-1e150, 1e150)
        }
    }
}

/// Whether an interval holds its upper bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ends {
    /// It does, as in the testbed: intervals that touch overlap.
    Closed,
    /// It does not, as in the HLA: an interval with equal bounds is empty.
    HalfOpen,
}

pub(super) type Interval = [i64; 2];

#[inline]
pub(super) fn overlap(a: &[Interval], b: &[Interval]) -> bool {
    a.iter().zip(b).fold(true, |all, (a, b)| all & (a[0] <= b[1]) & (b[0] <= a[1]))
}

pub(super) fn check_dimensions(dimensions: usize) -> Result<()> {
    ensure!(
        (1..=MOST_DIMENSIONS).contains(&dimensions),
        "regions have 1 to {MOST_DIMENSIONS} dimensions, not {dimensions}"
    );
    Ok(())
}

/// Checks the extents in `bounds`, and then appends the keys of those that are not empty.
pub(super) fn append_keys<T: Coordinate>(
    bounds: &[[T; 2]],
    dimensions: usize,
    ends: Ends,
    keys: &mut impl Extend<Interval>,
) -> Result<()> {
    let count = bounds.len();
    ensure!(count.is_multiple_of(dimensions), "{count} intervals are no whole extents of {dimensions} dimensions");
    for (at, [low, high]) in bounds.iter().enumerate() {
        ensure!(
            low <= high,
            "on dimension {}, the low bound {low:?} is not at or below the high bound {high:?}",
            at % dimensions + 1
        );
    }
    let is_open = ends == Ends::HalfOpen;
    for extent in bounds.chunks(dimensions).filter(|extent| !(is_open && extent.iter().any(|[low, high]| low == high)))
    {
        keys.extend(extent.iter().map(|[low, high]| [low.key(), high.key() - i64::from(is_open)]));
    }
    Ok(())
}

/// Boxes that are not empty.
#[derive(Clone, Debug)]
pub(super) struct Extents {
    pub dimensions: usize,
    keys: Vec<Interval>,
    pub position: fn(i64) -> f64,
}

impl Extents {
    #[inline]
    pub fn len(&self) -> usize {
        self.keys.len() / self.dimensions
    }

    #[inline]
    pub fn get(&self, extent: u32) -> &[Interval] {
        &self.keys[extent as usize * self.dimensions..][..self.dimensions]
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (u32, &[Interval])> {
        (0..).zip(self.keys.chunks_exact(self.dimensions))
    }

    /// The lowest and highest position of any of `sides` on a dimension.
    pub fn span(sides: [&Self; 2], dimension: usize) -> [f64; 2] {
        let intervals = sides.iter().flat_map(|side| side.iter().map(|(_, extent)| extent[dimension]));
        intervals.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default().map(sides[0].position)
    }
}

/// Regions of one kind, numbered from 0. Each is a union of boxes, its *extents*.
#[derive(Clone, Debug)]
pub struct Regions<T> {
    pub(super) extents: Extents,
    ends: Ends,
    count: u32,
    /// The region of each extent.
    owners: Vec<u32>,
    is_irregular: bool,
    coordinate: PhantomData<T>,
}

impl<T: Coordinate> Regions<T> {
    /// No regions yet.
    pub fn new(dimensions: usize, ends: Ends) -> Result<Self> {
        check_dimensions(dimensions)?;
        let extents = Extents { dimensions, keys: Vec::new(), position: T::position };
        Ok(Self { extents, ends, count: 0, owners: Vec::new(), is_irregular: false, coordinate: PhantomData })
    }

    /// Adds a region and returns its number. `bounds` has `[low, high]` for each dimension, of one extent after another.
    pub fn push(&mut self, bounds: &[[T; 2]]) -> Result<u32> {
        ensure!(
            self.owners.len().max(self.len()) + bounds.len() < 1 << 31,
            "there may be 2^31 regions or extents at most"
        );
        append_keys(bounds, self.dimensions(), self.ends, &mut self.extents.keys)?;
        self.is_irregular |= self.extents.len() != self.owners.len() + 1;
        self.owners.resize(self.extents.len(), self.count);
        self.count += 1;
        Ok(self.count - 1)
    }

    /// The number of regions.
    pub fn len(&self) -> usize {
        self.count as usize
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The number of dimensions.
    pub fn dimensions(&self) -> usize {
        self.extents.dimensions
    }

    /// The extents that are not empty, in order, each as closed intervals whatever the [`Ends`].
    pub fn extents(&self) -> impl Iterator<Item = impl Iterator<Item = [T; 2]>> {
        self.extents.iter().map(|(_, extent)| extent.iter().map(|interval| interval.map(T::of_key)))
    }

    pub(super) fn has_one_extent_each(&self) -> bool {
        !self.is_irregular
    }

    pub(super) fn owner(&self, extent: u32) -> u32 {
        self.owners[extent as usize]
    }

    /// The regions of ascending extents.
    pub(super) fn owners(&self, extents: &[u32]) -> Vec<u32> {
        let mut owners: Vec<u32> = extents.iter().map(|&extent| self.owner(extent)).collect();
        owners.dedup();
        owners
    }
}
