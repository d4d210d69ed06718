//! What a sample of the regions says of how to match them.

use crate::laboratory::matching::regions::{Extents, Interval, overlap};

/// From this share of all pairs on, a bit matrix is no larger than a list.
const DENSE: f64 = 1.0 / 32.0;
/// Filing an extent in one more strip costs as much as trying so many pairs.
const PAIRS_PER_ENTRY: f64 = 60.0;
const MOST_STRIPS: usize = 2048;

pub(super) struct Plan {
    pub is_dense: bool,
    /// The dimension to sweep along, the one to cut into strips, which is the same if there is no other, and the rest.
    pub order: Vec<usize>,
    /// The lowest key of each strip.
    pub floors: Vec<i64>,
}

/// About `count` extents, at steps that no period in the input is likely to match.
fn sample(side: &Extents, count: usize) -> Vec<&[Interval]> {
    let at = |step: u64| (u128::from(step.wrapping_mul(0x9e37_79b9_7f4a_7c15)) * side.len() as u128) >> 64;
    (0..count.min(side.len()) as u64).map(|step| side.get(at(step) as u32)).collect()
}

impl Plan {
    pub fn new(sides: [&Extents; 2], threads: usize) -> Self {
        let count = sides[0].len() + sides[1].len();
        let [updates, subscriptions] = sides.map(|side| sample(side, (count / 64).clamp(32, 2 * MOST_STRIPS)));
        let few = |side: &[_]| side.len().min(192);
        let meeting = updates[..few(&updates)]
            .iter()
            .flat_map(|a| subscriptions[..few(&subscriptions)].iter().filter(|b| overlap(a, b)));
        let is_dense = meeting.count() as f64 >= DENSE * (few(&updates) * few(&subscriptions)) as f64;

        let lows = |sample: &[&[Interval]], dimension: usize| {
            let mut lows: Vec<i64> = sample.iter().map(|extent| extent[dimension][0]).collect();
            lows.sort_unstable();
            lows
        };
        // The mean share of `lows` that an extent spans.
        let spanned = |sample: &[&[Interval]], dimension: usize, lows: &[i64]| {
            let within = |[low, high]: Interval| {
                lows.partition_point(|&key| key <= high) - lows.partition_point(|&key| key < low)
            };
            let sample = &sample[..sample.len().min(512)];
            (1 + sample.iter().map(|extent| within(extent[dimension])).sum::<usize>()) as f64
                / (sample.len() * lows.len()) as f64
        };
        let shares = (0..sides[0].dimensions).map(|k| {
            (spanned(&updates, k, &lows(&subscriptions, k)) + spanned(&subscriptions, k, &lows(&updates, k)), k)
        });
        let mut ranked: Vec<(f64, usize)> = shares.collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        if ranked.len() == 1 {
            ranked.push(ranked[0]);
        }

        // With k strips, the pairs tried fall as 1 / k, and the entries rise as k × height.
        let tried = sides[0].len() as f64 * sides[1].len() as f64 * ranked[0].0;
        let height = ranked[1].0 / 2.0;
        let best = (tried / (PAIRS_PER_ENTRY * count as f64 * height)).sqrt().min(3.0 / height);
        // Strips that fit the cache sort faster, and give each thread its share.
        let least = ((count / 8192).max(4 * threads) as f64).min(1.0 / height);
        let keys = lows(&[updates, subscriptions].concat(), ranked[1].1);
        let strips = (best.max(least) as usize).clamp(1, MOST_STRIPS.min(keys.len()));
        let mut floors: Vec<i64> = (0..strips).map(|strip| keys[strip * keys.len() / strips]).collect();
        floors[0] = i64::MIN;
        floors.dedup();
        Self { is_dense, order: ranked.into_iter().map(|(_, dimension)| dimension).collect(), floors }
    }
}
