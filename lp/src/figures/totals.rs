//! Figures of the whole model, which are taken after each step and do not depend on the order of their terms.

use super::{exact_sum::ExactSum, figure::Figure, number::Number};
use crate::helpers::{Helpers, for_each, part_length};
use ddm::vectorised;
use serde::{Deserialize, Serialize};
use std::{any::Any, sync::Arc};

/// The most totals of a model, with the bins of its histograms.
pub const MOST_TOTALS: usize = 4096;

/// Names one of a model's totals. LPs may keep it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Total(u32);

/// The handle of the total in this column of the series.
pub fn total_handle(column: usize) -> Total {
    Total(column as u32)
}

/// The column of `total`.
pub fn column_of(total: Total) -> usize {
    total.0 as usize
}

/// What is made of some numbers.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "the variants are the methods of `Model`")]
pub enum Statistic {
    Sum,
    Mean,
    Least,
    Most,
    /// The lower bounds of its bins, in order.
    Histogram(Vec<f64>),
}

/// What has been made of some of them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Partial {
    count: u64,
    sum: ExactSum,
    extreme: Option<Figure>,
    bins: Vec<u64>,
}

impl Statistic {
    /// Takes in `numbers`, which are fewer than 2³¹.
    #[inline]
    pub fn add<N: Number>(&self, partial: &mut Partial, numbers: impl Iterator<Item = N>) {
        match self {
            Self::Sum | Self::Mean if N::IS_SMALL => {
                let add = |(count, sum): (u64, i64), number: N| (count + 1, sum + number.whole().unwrap_or(0) as i64);
                let (count, sum) = numbers.fold((0, 0), add);
                partial.count += count;
                partial.sum.add_whole(sum.into());
            }
            Self::Sum | Self::Mean => numbers.for_each(|number| {
                partial.count += 1;
                match number.whole() {
                    Some(whole) => partial.sum.add_whole(whole),
                    None => partial.sum.add(number.real()),
                }
            }),
            Self::Least | Self::Most => numbers.for_each(|number| self.compare(partial, figure_of(number))),
            Self::Histogram(bounds) => {
                partial.bins.resize(bounds.len(), 0);
                let bin = |number: N| bounds.partition_point(|&bound| figure_of(number).reaches(bound)).checked_sub(1);
                numbers.filter_map(bin).for_each(|bin| partial.bins[bin] += 1);
            }
        }
    }

    /// The same for floats that lie side by side, which is several times as fast.
    pub fn add_floats(&self, partial: &mut Partial, floats: &[f64]) {
        // These ints are in the order of their floats, with NaN beyond both infinities. The same makes the floats again.
        let key = |bits: i64| bits ^ ((bits >> 63) as u64 >> 1) as i64;
        match self {
            Self::Sum | Self::Mean => {
                partial.count += floats.len() as u64;
                partial.sum.add_all(floats);
            }
            Self::Least | Self::Most if !floats.is_empty() => {
                let keys = floats.iter().map(|float| key(float.to_bits() as i64));
                let (least, most) =
                    vectorised!(keys.fold((i64::MAX, i64::MIN), |(least, most), key| (least.min(key), most.max(key))));
                self.add(partial, [least, most].into_iter().map(|it| f64::from_bits(key(it) as u64)));
            }
            _ => self.add(partial, floats.iter().copied()),
        }
    }

    #[inline]
    fn compare(&self, partial: &mut Partial, number: Figure) {
        let is_beaten = |best: Figure| best.is_below(number) == matches!(self, Self::Most);
        if number.real().is_nan() || partial.extreme.is_none_or(|best| !best.real().is_nan() && is_beaten(best)) {
            partial.extreme = Some(number);
        }
    }

    fn merge(&self, partial: &mut Partial, other: Partial) {
        partial.count += other.count;
        partial.sum.include(&other.sum);
        other.extreme.into_iter().for_each(|number| self.compare(partial, number));
        partial.bins.resize(partial.bins.len().max(other.bins.len()), 0);
        partial.bins.iter_mut().zip(other.bins).for_each(|(count, more)| *count += more);
    }

    fn finish(&self, Partial { count, sum, extreme, bins }: Partial, row: &mut Vec<Figure>) {
        match self {
            Self::Sum => row.push(sum.as_whole().map_or_else(|| sum.rounded().into(), Figure::from)),
            Self::Mean => row.push((sum.rounded() / count as f64).into()),
            Self::Least | Self::Most => row.push(extreme.unwrap_or(f64::NAN.into())),
            Self::Histogram(bounds) => {
                let count = |bin| bins.get(bin).copied().unwrap_or(0);
                row.extend((0..bounds.len()).map(|bin| figure_of(count(bin))))
            }
        }
    }
}

#[inline]
fn figure_of(number: impl Number) -> Figure {
    number.whole().map_or_else(|| number.real().into(), Figure::from)
}

/// Adds what a value with this key counts for to a statistic.
pub type Fold = dyn Fn(u64, &dyn Any, &mut Partial) + Send + Sync;

/// One statistic of one type.
#[derive(Clone)]
pub struct Measure {
    /// Whether that is a type of LP, or else of variable.
    pub is_of_lps: bool,
    /// Its number.
    pub kind: u16,
    /// About how many numbers each value gives.
    pub weight: usize,
    /// What is made of the values.
    pub statistic: Statistic,
    /// How.
    pub fold: Arc<Fold>,
}

impl Measure {
    /// Measures the values that `at` finds in so many `slots`, each with its key.
    pub fn take<'a>(
        &self,
        slots: usize,
        helpers: Option<&dyn Helpers>,
        at: &(dyn Fn(u32) -> Option<(u64, &'a dyn Any)> + Sync),
    ) -> Partial {
        let length = part_length(helpers, slots.saturating_mul(self.weight)).div_ceil(self.weight);
        let mut partials = vec![Partial::default(); slots.div_ceil(length).max(1)];
        for_each(helpers, (0..).step_by(length).zip(&mut partials), |(first, partial)| {
            let values = (first as u32..slots.min(first + length) as u32).filter_map(at);
            values.for_each(|(key, value)| (self.fold)(key, value, partial));
        });
        let mut all = partials.pop().unwrap_or_default();
        partials.into_iter().for_each(|partial| self.statistic.merge(&mut all, partial));
        all
    }
}

/// Whether the run ends with a row of totals.
pub type Stop = Arc<dyn Fn(&[Figure]) -> bool + Send + Sync>;

/// All of a model's totals.
#[derive(Clone, Default)]
pub struct Totals {
    /// One for each column.
    pub names: Vec<String>,
    /// One for each column, or for those of a histogram.
    pub measures: Vec<Measure>,
    /// When the run ends.
    pub stops: Vec<Stop>,
}

impl Totals {
    /// Merges two lists that have a partial result for each measure, or none.
    pub fn merge(&self, partials: &mut Vec<Partial>, others: Vec<Partial>) {
        if partials.is_empty() {
            return *partials = others;
        }
        let pairs = self.measures.iter().zip(partials).zip(others);
        pairs.for_each(|((measure, partial), other)| measure.statistic.merge(partial, other));
    }

    /// The value of each column.
    pub fn row(&self, partials: Vec<Partial>) -> Vec<Figure> {
        let mut row = Vec::new();
        self.measures.iter().zip(partials).for_each(|(measure, partial)| measure.statistic.finish(partial, &mut row));
        row
    }

    /// Whether the run ends with `row`.
    pub fn is_last(&self, row: &[Figure]) -> bool {
        !row.is_empty() && self.stops.iter().any(|holds| holds(row))
    }
}
