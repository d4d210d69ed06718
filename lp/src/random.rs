//! Random numbers that depend on nothing but the words they are made from.

use std::{collections::BTreeMap, convert::Infallible, ops::Range};

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// A bijection in which every bit of the input moves about half the bits of the output (Stafford's variant 13).
#[inline]
pub const fn mix(word: u64) -> u64 {
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// A hash of some words. Results depend on it, so it can never change.
#[inline]
pub fn hash<const N: usize>(words: [u64; N]) -> u64 {
    words.into_iter().fold(N as u64, |state, word| mix(state.wrapping_add(GOLDEN) ^ word))
}

/// A stream of random numbers (SplitMix64), the same on every host. Not for cryptography.
///
/// It is a generator of the `rand` crates, so any distribution of `rand_distr` can be sampled with it.
#[derive(Clone, Debug)]
pub struct Random(u64);

impl Random {
    /// The stream that follows from `seed`.
    #[inline]
    pub fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    /// 64 random bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GOLDEN);
        mix(self.0)
    }

    /// The stream as it is after so many calls of [`bits`](Self::bits).
    #[doc(hidden)]
    #[inline]
    pub fn after(self, calls: u64) -> Self {
        Self(self.0.wrapping_add(GOLDEN.wrapping_mul(calls)))
    }

    /// A number in `[0, 1)`.
    #[inline]
    pub fn unit(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A number in `range`.
    #[inline]
    pub fn between(&mut self, range: Range<f64>) -> f64 {
        let value = range.start + (range.end - range.start) * self.unit();
        if value < range.end { value } else { range.start }
    }

    /// A whole number below `count`, or 0 if that is 0.
    #[inline]
    pub fn below(&mut self, count: u64) -> u64 {
        ((u128::from(self.bits()) * u128::from(count)) >> 64) as u64
    }

    /// True with this probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.unit() < probability
    }

    /// An exponentially distributed number with this mean.
    #[inline]
    pub fn exponential(&mut self, mean: f64) -> f64 {
        -mean * libm::log(1.0 - self.unit())
    }

    /// A normally distributed number with this mean and standard deviation.
    pub fn normal(&mut self, mean: f64, deviation: f64) -> f64 {
        mean + deviation * self.exponential(2.0).sqrt() * libm::cos(std::f64::consts::TAU * self.unit())
    }

    /// A vector of length 1 that points anywhere in the plane.
    pub fn direction(&mut self) -> [f64; 2] {
        let (sin, cos) = libm::sincos(std::f64::consts::TAU * self.unit());
        [cos, sin]
    }

    /// One of `items`, or `None` if there are none.
    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        items.get(self.below(items.len() as u64) as usize)
    }

    /// One of `items`, each with a chance in proportion to its `weight`; or `None` if no weight is above 0.
    pub fn pick_weighted<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut weight: impl FnMut(&T) -> f64,
    ) -> Option<T> {
        let (mut picked, mut sum) = (None, 0.0);
        for (weight, item) in items.into_iter().map(|item| (weight(&item), item)).filter(|(weight, _)| *weight > 0.0) {
            sum += weight;
            if picked.is_none() || self.chance(weight / sum) || weight == f64::INFINITY {
                picked = Some(item);
            }
        }
        picked
    }

    /// `count` of `items`, or all if there are fewer: each at most once, and in a random order.
    pub fn sample<'a, T>(&mut self, items: &'a [T], count: usize) -> Vec<&'a T> {
        // The start of a shuffle, of which only the swaps are kept.
        let mut swapped = BTreeMap::new();
        let draw = |at: usize| {
            let other = at + self.below((items.len() - at) as u64) as usize;
            let displaced = swapped.get(&at).copied().unwrap_or(at);
            &items[swapped.insert(other, displaced).unwrap_or(other)]
        };
        (0..count.min(items.len())).map(draw).collect()
    }

    /// Puts `items` in a random order.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last as u64 + 1) as usize);
        }
    }
}

impl rand_core::TryRng for Random {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.bits() >> 32) as u32)
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.bits())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.chunks_mut(8).for_each(|word| word.copy_from_slice(&self.bits().to_le_bytes()[..word.len()]));
        Ok(())
    }
}
