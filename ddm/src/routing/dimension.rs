//! Declaring a dimension, and the bins of those that are no theater.

use super::theater::Theater;
use crate::{EARTH_RADIUS, Result, error::ensure};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

const MOST_RESOLUTIONS: usize = 32;
/// The most bins along a dimension.
const MOST_BINS: f64 = 2e9;

/// One dimension of a routing space.
///
/// In TOML it is a table with a `name`, and one of `range = [low, high]`, `categories = count`, `values = ["a", "b"]`,
/// or `latitude` and `longitude`. The other keys are named like the methods.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Dimension {
    name: String,
    range: Option<[f64; 2]>,
    categories: Option<u32>,
    values: Option<Vec<String>>,
    latitude: Option<[f64; 2]>,
    longitude: Option<[f64; 2]>,
    altitude: Option<[f64; 2]>,
    resolutions: Vec<f64>,
    altitude_resolutions: Vec<f64>,
    distribute: Option<bool>,
}

impl Dimension {
    /// Numbers from `low` to `high`, both included.
    pub fn number(name: &str, low: f64, high: f64) -> Self {
        Self { name: name.into(), range: Some([low, high]), ..Self::default() }
    }

    /// The whole numbers below `count`.
    pub fn categories(name: &str, count: u32) -> Self {
        Self { name: name.into(), categories: Some(count), ..Self::default() }
    }

    /// Named values.
    pub fn enumeration(name: &str, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { name: name.into(), values: Some(values.into_iter().map(Into::into).collect()), ..Self::default() }
    }

    /// A part of the globe, from south to north and from west to east, in degrees. If west is the greater it crosses 180°.
    pub fn theater(name: &str, latitude: [f64; 2], longitude: [f64; 2]) -> Self {
        Self { name: name.into(), latitude: Some(latitude), longitude: Some(longitude), ..Self::default() }
    }

    /// Bounds a theater's altitude, in metres.
    pub fn altitude(self, low: f64, high: f64) -> Self {
        Self { altitude: Some([low, high]), ..self }
    }

    /// The sizes of the hierarchical grid's cells, the coarsest first; for a theater, in metres along the ground. They
    /// change speed, and no result. List the usual sizes of regions.
    pub fn resolutions(self, resolutions: impl IntoIterator<Item = f64>) -> Self {
        Self { resolutions: resolutions.into_iter().collect(), ..self }
    }

    /// The same for a theater's altitude, one beside each of its other resolutions.
    pub fn altitude_resolutions(self, resolutions: impl IntoIterator<Item = f64>) -> Self {
        Self { altitude_resolutions: resolutions.into_iter().collect(), ..self }
    }

    /// Whether this dimension guides placement and limits what is sent between CLPs. By default it does.
    pub fn distribute(self, distribute: bool) -> Self {
        Self { distribute: Some(distribute), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn add_to(&self, scales: &mut Vec<Scale>, theaters: &mut Vec<Theater>) -> Result<()> {
        let is_theater = self.latitude.is_some() || self.longitude.is_some();
        let kinds = [self.range.is_some(), self.categories.is_some(), self.values.is_some(), is_theater];
        ensure!(!self.name.is_empty(), "it needs a name");
        ensure!(
            kinds.iter().filter(|&&is| is).count() == 1,
            "it needs just one of range, categories, values, or latitude and longitude"
        );
        if is_theater {
            theaters.push(self.as_theater()?);
        } else {
            ensure!(self.altitude.is_none() && self.altitude_resolutions.is_empty(), "only a theater has an altitude");
            scales.push(self.as_scale()?);
        }
        Ok(())
    }

    fn as_scale(&self) -> Result<Scale> {
        let values = self.values.clone().unwrap_or_default();
        let mut sorted: Vec<_> = values.iter().collect();
        sorted.sort();
        let repeat = sorted.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0]);
        ensure!(repeat.is_none(), "the value {:?} comes twice", repeat.map_or("", |value| value));
        let count = self.categories.map_or(values.len() as f64, f64::from);
        ensure!(
            self.range.is_some() || (1.0..=MOST_BINS).contains(&count),
            "it needs 1 to {MOST_BINS} values, not {count}"
        );
        let [low, high] = self.range.unwrap_or([0.0, count]);
        ensure!(
            high - low >= 1e-100 && low >= -1e100 && high <= 1e100,
            "its range must rise, within ±1e100; it is {low} to {high}"
        );
        let usual = if self.range.is_some() { vec![(high - low) / 8.0, (high - low) / 64.0] } else { vec![1.0] };
        let resolutions = checked(&self.resolutions, high - low)?.unwrap_or(usual);
        let name = self.name.clone();
        let is_whole = self.range.is_none();
        let is_distributed = self.distribute != Some(false);
        Ok(Scale { name, low, high, is_whole, values, resolutions, is_distributed })
    }

    fn as_theater(&self) -> Result<Theater> {
        ensure!(self.latitude.is_some() && self.longitude.is_some(), "a theater needs both latitude and longitude");
        let [south, north] = self.latitude.unwrap_or_default();
        let [west, east] = self.longitude.unwrap_or_default();
        ensure!(
            -90.0 <= south && south <= north && north <= 90.0,
            "its latitude must rise, within ±90°; it is {south} to {north}"
        );
        ensure!(
            west.abs() <= 360.0 && east.abs() <= 360.0,
            "its longitude must lie within ±360°; it is {west} to {east}"
        );
        let [low, high] = self.altitude.unwrap_or([-EARTH_RADIUS, 1e16]);
        ensure!(
            -EARTH_RADIUS <= low && low <= high && high <= 1e16,
            "its altitude must rise, from above the Earth's centre; it is {low} to {high}"
        );
        ensure!(
            self.altitude.is_some() || self.altitude_resolutions.is_empty(),
            "altitude_resolutions needs an altitude"
        );
        Ok(Theater {
            latitude: [south, north],
            west,
            width: if east >= west { east - west } else { (east - west).rem_euclid(360.0) },
            radii: [EARTH_RADIUS + low, EARTH_RADIUS + high],
            resolutions: checked(&self.resolutions, 8.0 * EARTH_RADIUS)?.unwrap_or(vec![1000e3, 200e3, 40e3]),
            altitude_resolutions: checked(&self.altitude_resolutions, high - low)?.unwrap_or_default(),
            is_distributed: self.distribute != Some(false),
        })
    }
}

/// The resolutions of a dimension of this length, if it has any.
fn checked(resolutions: &[f64], length: f64) -> Result<Option<Vec<f64>>> {
    ensure!(resolutions.len() <= MOST_RESOLUTIONS, "it may have {MOST_RESOLUTIONS} resolutions at most");
    for &resolution in resolutions {
        ensure!(resolution > 0.0 && resolution <= 1e100, "a resolution must be a positive number, not {resolution}");
        ensure!(
            length / resolution <= MOST_BINS,
            "the resolution {resolution} is finer than its limit of {}",
            length / MOST_BINS
        );
    }
    ensure!(
        resolutions.is_sorted_by(|a, b| a > b),
        "its resolutions must fall, from the coarsest; they are {resolutions:?}"
    );
    Ok((!resolutions.is_empty()).then(|| resolutions.to_vec()))
}

/// The level whose cells are nearest to `wanted`. Level 0 is one cell of the size `whole`.
pub(super) fn nearest_level(whole: f64, resolutions: &[f64], wanted: f64) -> u8 {
    let gaps = [whole].into_iter().chain(resolutions.iter().copied()).map(|resolution| (resolution - wanted).abs());
    (0..).zip(gaps).min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(level, _)| level)
}

/// A dimension of numbers, categories or values.
#[derive(Debug)]
pub(super) struct Scale {
    pub name: String,
    pub low: f64,
    /// For whole numbers, one past the last.
    pub high: f64,
    pub is_whole: bool,
    pub values: Vec<String>,
    pub resolutions: Vec<f64>,
    pub is_distributed: bool,
}

impl Scale {
    pub fn holds(&self, low: f64, high: f64) -> bool {
        self.low <= low && low <= high && high <= self.high
    }

    fn resolution(&self, level: u8) -> f64 {
        level
            .checked_sub(1)
            .and_then(|at| self.resolutions.get(usize::from(at)))
            .copied()
            .unwrap_or(self.high - self.low)
    }

    pub fn bins(&self, level: u8) -> u64 {
        (((self.high - self.low) / self.resolution(level)).ceil() as u64).max(1)
    }

    pub fn bins_between(&self, level: u8, low: f64, high: f64) -> RangeInclusive<u64> {
        let bin = |value: f64| (((value - self.low) / self.resolution(level)) as u64).min(self.bins(level) - 1);
        bin(low)..=bin(high)
    }

    pub fn interval(&self, level: u8, bin: u64) -> [f64; 2] {
        [bin, bin + 1].map(|edge| (self.low + edge as f64 * self.resolution(level)).min(self.high))
    }
}
