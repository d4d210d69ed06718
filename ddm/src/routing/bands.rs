//! A summary of regions on every distributed dimension, by which an owner decides what another CLP need not be sent.

use super::{dimension::Scale, region::Region, space::RoutingSpace};
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

const WORDS: usize = 4;

/// The parts of each distributed dimension that some regions reach into. It is internal to clptree.
///
/// Each dimension has a lane of up to 64 bits, for its cells at the finest resolution. If it has more cells than that,
/// they share the bits in turn, so that near ones are still told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Bands {
    bits: [u64; WORDS],
    lane: u8,
}

impl Bands {
    /// All of every dimension.
    pub const ALL: Self = Self { bits: [u64::MAX; WORDS], lane: 64 };

    fn new(bits: [u64; WORDS], lane: u8) -> Self {
        if bits == Self::ALL.bits { Self::ALL } else { Self { bits, lane } }
    }

    /// Those of `regions`.
    pub fn of(space: &RoutingSpace, regions: &[Region]) -> Self {
        let distributed = || space.0.scales.iter().enumerate().filter(|(_, scale)| scale.is_distributed);
        let count = distributed().count();
        if count == 0 {
            return Self::ALL;
        }
        let lane = (64 * WORDS / count.next_power_of_two()).min(64);
        let of_region = |region: &Region| {
            let mut bits = Self::ALL.bits;
            for (first, (at, scale)) in (0..).step_by(lane).zip(distributed()) {
                let reached = region.on(at).map(|bound| reach(scale, bound.low, bound.high, lane as u64));
                let avoided = reached.reduce(|a, b| a | b).map_or(0, |reached| !reached & ones(lane as u64));
                bits[first / 64] &= !(avoided << (first % 64));
            }
            Self::new(bits, lane as u8)
        };
        regions.iter().map(of_region).reduce(|a, b| a.union(&b)).unwrap_or(Self::ALL)
    }

    /// Those of the regions of both.
    pub fn union(&self, other: &Self) -> Self {
        Self::new(std::array::from_fn(|k| self.bits[k] | other.bits[k]), self.lane.min(other.lane))
    }

    /// Whether it meets all that `other` meets.
    #[inline]
    pub fn includes(&self, other: &Self) -> bool {
        (0..WORDS).all(|k| other.bits[k] & !self.bits[k] == 0)
    }

    /// If this is false, none of its regions overlaps one of `other`.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        let lane = u64::from(self.lane.min(other.lane));
        let lowest = u64::MAX / ones(lane);
        // Taking 1 from each lane sets the top bit of one that was empty.
        let has_empty_lane = |word: u64| word.wrapping_sub(lowest) & !word & lowest << (lane - 1) != 0;
        !(0..WORDS).any(|k| has_empty_lane(self.bits[k] & other.bits[k]))
    }
}

/// A union of bands that several threads add to. It is internal to clptree.
#[derive(Default)]
pub struct BandsUnion {
    bits: [AtomicU64; WORDS],
    /// By how much the lanes are narrower than 64.
    narrowing: AtomicU8,
}

impl BandsUnion {
    /// Adds `bands`, and says whether it now has all.
    #[inline]
    pub fn add(&self, bands: &Bands) -> bool {
        let mut all = u64::MAX;
        for (word, new) in self.bits.iter().zip(bands.bits) {
            let old = word.load(Relaxed);
            // A write that changes nothing would take the cache line from the other threads.
            if new & !old != 0 {
                word.fetch_or(new, Relaxed);
                self.narrowing.fetch_max(64 - bands.lane, Relaxed);
            }
            all &= old | new;
        }
        all == u64::MAX
    }

    /// Empties it, and returns what it had, if anything.
    pub fn take(&mut self) -> Option<Bands> {
        let Self { bits, narrowing } = std::mem::take(self);
        let bits = bits.map(AtomicU64::into_inner);
        (bits != [0; WORDS]).then(|| Bands::new(bits, 64 - narrowing.into_inner()))
    }
}

fn ones(count: u64) -> u64 {
    u64::MAX >> (64 - count)
}

/// The bits of a lane that stand for the interval from `low` to `high`.
fn reach(scale: &Scale, low: f64, high: f64, lane: u64) -> u64 {
    let finest = scale.resolutions.len() as u8;
    let cells = scale.bins(finest);
    let (first, last) = scale.bins_between(finest, low, high).into_inner();
    let (first, end) = if cells < lane { (first * lane / cells, (last + 1) * lane / cells) } else { (first, last + 1) };
    let run = u128::from(ones((end - first).min(lane))) << (first % lane);
    (run | run >> lane) as u64 & ones(lane)
}

#[cfg(test)]
mod tests {
    use super::super::Dimension;
    use super::*;

    #[test]
    fn each_of_many_dimensions_parts_regions_and_no_overlap_is_lost() {
        for (count, cells) in [(1, 2), (3, 1000), (5, 7), (20, 8), (64, 3)] {
            let names: Vec<String> = (0..count).map(|at| format!("d{at}")).collect();
            let space = RoutingSpace::new(names.iter().map(|name| Dimension::categories(name, cells))).unwrap();
            let last = f64::from(cells - 1);
            let intervals = [[0.0, 0.0], [1.0, 1.0], [1.0, last], [last, last], [0.0, last], [last / 2.0, last]];
            for name in &names {
                let regions = intervals.map(|[low, high]| space.region().between(name, low, high).build().unwrap());
                let bands = regions.each_ref().map(|region| Bands::of(&space, std::slice::from_ref(region)));
                for (a, b) in (0..6).flat_map(|a| (0..6).map(move |b| (a, b))) {
                    assert!(bands[a].meets(&bands[b]) || !space.overlap(&regions[a], &regions[b]), "{name}: {a} {b}");
                }
                assert!(!bands[0].meets(&bands[1]) && bands[2].includes(&bands[1]) && bands[4] == Bands::ALL, "{name}");
            }
        }
    }
}
