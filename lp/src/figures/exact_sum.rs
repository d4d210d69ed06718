//! A sum of floating-point numbers that is rounded only at the end, so that their order has no say in it.

use ddm::vectorised;
use serde::{Deserialize, Serialize};

/// So many terms of a slice are added up in floats before they go into the digits.
const BLOCK: usize = 512;

/// The power of two of the lowest bit that an `f64` can have.
const LOWEST: i32 = -1074;

/// Enough digits of 32 bits for every `f64`, and for what their sums carry.
const DIGITS: usize = 70;

/// Each digit has room for 2⁴² terms before it must be carried.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ExactSum {
    digits: Vec<i128>,
    /// The sum of the terms that are infinite or no number.
    beyond: f64,
    whole: i128,
}

impl ExactSum {
    #[inline]
    pub fn add_whole(&mut self, term: i128) {
        self.whole += term;
    }

    #[inline]
    pub fn add(&mut self, term: f64) {
        if !term.is_finite() {
            return self.beyond += term;
        }
        let exponent = term.to_bits() >> 52 & 0x7ff;
        let fraction = i128::from(term.to_bits() & ((1 << 52) - 1));
        let size = if exponent == 0 { fraction } else { fraction | 1 << 52 };
        self.add_at(if term < 0.0 { -size } else { size }, exponent.max(1) as usize - 1);
    }

    /// Adds many. In each block, the leading bits of all terms are cut off at one place, so that floats add them up without
    /// rounding, and then the next bits. Few terms have any left after that.
    pub fn add_all(&mut self, terms: &[f64]) {
        for block in terms.chunks(BLOCK) {
            match vectorised!(leading_sums(block)) {
                Some(sums) => sums.into_iter().for_each(|sum| self.add(sum)),
                None => block.iter().for_each(|&term| self.add(term)),
            }
        }
    }

    /// Adds `term`, which has 64 bits at most, so many `bits` above the lowest.
    #[inline]
    fn add_at(&mut self, term: i128, bits: usize) {
        self.digits.resize(DIGITS, 0);
        self.digits[bits / 32] += term << (bits % 32);
    }

    pub fn include(&mut self, other: &Self) {
        (0..).step_by(32).zip(&other.digits).for_each(|(bits, &digit)| self.add_at(digit, bits));
        self.beyond += other.beyond;
        self.whole += other.whole;
    }

    /// The sum, if all its terms were whole numbers.
    pub fn as_whole(&self) -> Option<i128> {
        (self.digits.is_empty() && self.beyond == 0.0).then_some(self.whole)
    }

    /// The nearest `f64`.
    pub fn rounded(mut self) -> f64 {
        if self.beyond != 0.0 || self.digits.is_empty() {
            return self.beyond + self.whole as f64;
        }
        let units = -LOWEST as usize;
        let whole = self.whole;
        self.add_at(whole & i128::from(u64::MAX), units);
        self.add_at(whole >> 64, units + 64);
        let is_negative = carried(self.digits.iter().copied()).1 < 0;
        let (digits, _) = carried(self.digits.iter().map(|&digit| if is_negative { -digit } else { digit }));
        let first = digits.iter().rposition(|&digit| digit != 0).unwrap_or(0).saturating_sub(2);
        let leading = digits[first..first + 3].iter().rev().fold(0, |sum, &digit| sum << 32 | u128::from(digit));
        // Whatever lies below them can only break a tie.
        let size = (leading | u128::from(digits[..first].iter().any(|&digit| digit != 0))) as f64;
        libm::scalbn(if is_negative { -size } else { size }, 32 * first as i32 + LOWEST)
    }
}

/// Two floats whose sum is exactly that of a `block`, unless its terms differ too much in size or are not finite.
#[inline(always)]
fn leading_sums(block: &[f64]) -> Option<[f64; 2]> {
    // The bits that each sum takes of a term: those of a float, less what the terms of a block can carry.
    const BITS: u64 = 51 - BLOCK.ilog2() as u64;
    let largest = block.iter().fold(0, |largest, term| largest.max(term.abs().to_bits() as i64)) as u64 >> 52;
    let exponent = Some(largest + 53 - BITS).filter(|&exponent| exponent > BITS + 53 && exponent < 0x7fe)?;
    // Adding one of these, and taking it away again, rounds to a multiple of its last bit.
    let [high, low] = [exponent, exponent - BITS].map(|exponent| 1.5 * f64::from_bits(exponent << 52));
    // The rounded sums all have one exponent, so their bits can be added up as ints, in any order.
    let (mut highs, mut lows, mut rests) = (0u64, 0u64, 0);
    for term in block {
        let first = term + high;
        let rest = term - (first - high);
        let second = rest + low;
        (highs, lows) = (highs.wrapping_add(first.to_bits()), lows.wrapping_add(second.to_bits()));
        rests |= (rest - (second - low)).to_bits();
    }
    let sum = |bits: u64, offset: f64| {
        bits.wrapping_sub(offset.to_bits().wrapping_mul(block.len() as u64)) as i64 as f64 * (offset.next_up() - offset)
    };
    (rests << 1 == 0).then(|| [sum(highs, high), sum(lows, low)])
}

/// The same number in digits below 2³², and what is left over: -1 if it is negative.
fn carried(digits: impl Iterator<Item = i128>) -> (Vec<u32>, i128) {
    let mut carry = 0;
    let carry_on = |digit| {
        let sum: i128 = digit + carry;
        carry = sum >> 32;
        sum as u32
    };
    (digits.map(carry_on).collect(), carry)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    fn sum(terms: &[f64]) -> f64 {
        let mut halves = [ExactSum::default(), ExactSum::default()];
        terms.iter().enumerate().for_each(|(at, &term)| halves[at % 2].add(term));
        let [mut all, other] = halves;
        all.include(&other);
        all.rounded()
    }

    #[test]
    fn it_rounds_once() {
        let (tie, tiny) = (f64::EPSILON / 2.0, f64::from_bits(1));
        assert_eq!([sum(&[1.0, tie]), sum(&[1.0, tie, tiny])], [1.0, 1.0 + f64::EPSILON]);
        assert_eq!(sum(&[f64::MAX, -tiny, f64::MAX, -f64::MAX, -f64::MAX]), -tiny);
        assert_eq!([sum(&[f64::MAX; 2]), sum(&[0.5, -0.5]), sum(&[])], [f64::INFINITY, 0.0, 0.0]);
        assert!(sum(&[f64::INFINITY, 1.0, f64::NEG_INFINITY]).is_nan());
        let mut random = Random::new(1);
        for _ in 0..2000 {
            let [a, b] = [(); 2].map(|()| libm::scalbn(random.between(-1.0..1.0), random.below(120) as i32 - 60));
            assert_eq!(sum(&[a, 1e300, b, -1e300]), a + b);
        }
    }

    #[test]
    fn a_slice_has_the_sum_of_its_terms() {
        let mut random = Random::new(2);
        for (spread, shift) in [(1, 0), (30, 0), (40, -3), (200, 0), (5, -1060), (5, -990), (3, 1005), (3, 1020)] {
            let term = |_| libm::scalbn(random.between(-0.2..1.0), random.below(spread) as i32 + shift);
            let terms = Vec::from_iter((0..1301).map(term));
            let mut rest = ExactSum::default();
            rest.add_all(&terms);
            terms.iter().for_each(|&term| rest.add(-term));
            assert_eq!(rest.rounded(), 0.0, "{spread} {shift}");
        }
        let mut sum = ExactSum::default();
        sum.add_all(&[1.0, f64::INFINITY]);
        assert_eq!(sum.rounded(), f64::INFINITY);
    }

    #[test]
    fn whole_terms_count_too() {
        let mut sum = ExactSum::default();
        sum.add_whole(-(1 << 70) - 3);
        [2f64.powi(70), 0.25].into_iter().for_each(|term| sum.add(term));
        assert_eq!(sum.rounded(), -2.75);
    }
}
