//! A random order of many things, of which any one place can be had without the others.

use lp::random::mix;

/// A Feistel network over the next power of four, which is walked until it lands on a number that is low enough.
#[derive(Clone, Copy)]
pub struct Permutation {
    seed: u64,
    count: u64,
    half: u32,
}

impl Permutation {
    /// The order of so many things that follows from `seed`.
    pub fn new(seed: u64, count: u64) -> Self {
        // With halves of fewer than three bits, some orders would be far likelier than others.
        Self { seed: mix(seed), count, half: (u64::BITS - count.saturating_sub(1).leading_zeros()).div_ceil(2).max(3) }
    }

    /// Where `number`, which is below the count, goes.
    pub fn of(self, mut number: u64) -> u64 {
        let mask = (1 << self.half) - 1;
        loop {
            let (mut high, mut low) = (number >> self.half, number & mask);
            for round in 0..6u64 {
                (high, low) = (low, high ^ mix(self.seed.wrapping_add(round << 32) ^ low) & mask);
            }
            number = high << self.half | low;
            if number < self.count {
                return number;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_a_permutation_and_favours_no_place() {
        for count in [1, 2, 5, 64, 65, 1000] {
            let mut places: Vec<u64> = (0..count).map(|number| Permutation::new(7, count).of(number)).collect();
            places.sort_unstable();
            assert!(places.into_iter().eq(0..count));
        }
        let mut pairs = [0; 25];
        for order in (0..20_000).map(|seed| Permutation::new(seed, 5)) {
            pairs[(5 * order.of(0) + order.of(1)) as usize] += 1;
        }
        assert!(pairs.iter().enumerate().all(|(at, count)| at % 6 == 0 || (880..1120).contains(count)), "{pairs:?}");
    }
}
