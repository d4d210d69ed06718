//! Random instances, whose extents move from waypoint to waypoint.

use super::instance::{Info, Instance};
use crate::laboratory::matching::Side;
use fastrand::Rng;

/// The paper's twelve sizes: the name, the dimensions, the updates and the subscriptions.
pub const SIZES: [(&str, u64, u64, u64); 12] = [
    ("tiniest", 1, 5, 3),
    ("tiny", 2, 10, 15),
    ("smallest", 3, 1000, 1000),
    ("sparse", 2, 1000, 500),
    ("small", 3, 1700, 1800),
    ("average", 2, 4000, 3500),
    ("medium", 2, 5000, 6000),
    ("grande", 2, 9000, 8500),
    ("big", 2, 10_000, 11_000),
    ("huge", 2, 14_500, 15_000),
    ("huger", 2, 20_000, 30_000),
    ("cluttered", 2, 50_000, 45_000),
];

/// An extent that rests sets out once in so many steps, and arrives within so many.
const MEAN_REST: u32 = 5;
const LONGEST_JOURNEY: u32 = 20;

/// Which extents move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moving {
    /// Both kinds.
    All,
    /// The subscriptions alone.
    Subscriptions,
    /// The updates alone.
    Updates,
}

/// Yields an instance step by step. The same seed and settings give the same steps on any host.
#[derive(Clone, Debug)]
pub struct Generator {
    info: Info,
    random: Rng,
    moving: Moving,
    average_size: Option<u64>,
    step: usize,
    bounds: [Vec<[i64; 2]>; 2],
    /// The low corner that each extent is heading for, and the steps that it has left.
    waypoints: [Vec<i64>; 2],
    journeys: [Vec<u32>; 2],
}

/// An interval of `size` from `low`; or, if that would overflow, the last one that fits.
fn placed(low: i64, size: u64) -> [i64; 2] {
    let high = low.saturating_add_unsigned(size);
    [high.saturating_sub_unsigned(size), high]
}

impl Generator {
    /// Extents of which both bounds are drawn from all of `i64`, and which all move.
    pub fn new(info: Info, seed: u64) -> Self {
        Self {
            info,
            random: Rng::with_seed(seed),
            moving: Moving::All,
            average_size: None,
            step: 0,
            bounds: Default::default(),
            waypoints: Default::default(),
            journeys: Default::default(),
        }
    }

    /// Lets only these move.
    pub fn moving(self, moving: Moving) -> Self {
        Self { moving, ..self }
    }

    /// Draws the low bound, and then a size from 0 to twice `size`.
    pub fn average_size(self, size: u64) -> Self {
        Self { average_size: Some(size), ..self }
    }

    fn scatter(&mut self, side: Side) {
        let count = self.info.count(side);
        let random = &mut self.random;
        let interval = |_| match (random.i64(..), self.average_size) {
            (low, Some(size)) => placed(low, random.u64(..=size.saturating_mul(2))),
            (one, None) => {
                let other = random.i64(..);
                [one.min(other), one.max(other)]
            }
        };
        self.bounds[side as usize] = (0..count * self.info.dimensions).map(interval).collect();
        self.waypoints[side as usize] = vec![0; count * self.info.dimensions];
        self.journeys[side as usize] = vec![0; count];
    }

    fn advance(&mut self, side: Side) {
        let side = side as usize;
        let dimensions = self.info.dimensions;
        let extents = self.bounds[side].chunks_mut(dimensions).zip(self.waypoints[side].chunks_mut(dimensions));
        for ((extent, waypoint), left) in extents.zip(&mut self.journeys[side]) {
            if *left == 0 && self.random.u32(..MEAN_REST) == 0 {
                *left = self.random.u32(1..=LONGEST_JOURNEY);
                waypoint.fill_with(|| self.random.i64(..));
            }
            for (interval, goal) in extent.iter_mut().zip(waypoint).filter(|_| *left > 0) {
                let low = i128::from(interval[0]);
                let goal = i128::from(*goal);
                *interval = placed((low + (goal - low) / i128::from(*left)) as i64, interval[1].abs_diff(interval[0]));
            }
            *left = left.saturating_sub(1);
        }
    }
}

impl Iterator for Generator {
    type Item = Instance;

    fn next(&mut self) -> Option<Instance> {
        if self.step == self.info.steps {
            return None;
        }
        for (side, stays_under) in [(Side::Subscription, Moving::Updates), (Side::Update, Moving::Subscriptions)] {
            if self.step == 0 {
                self.scatter(side);
            } else if self.moving != stays_under {
                self.advance(side);
            }
        }
        self.step += 1;
        Some(Instance { info: self.info, bounds: self.bounds.clone() })
    }
}
