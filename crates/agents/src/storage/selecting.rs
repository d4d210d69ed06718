//! Finding the rows that meet a condition, and those that come first in an order.

use super::{
    column::{Value, with_values},
    values::Values,
};
use crate::plan::{
    Order, Selection,
    condition::Condition,
    values::{DataType, Field},
};
use std::ops::Range;

/// So many rows are tested at a time.
const PIECE: usize = 1 << 12;

/// An agent's place in an order, and then its id.
pub type Rank = (u64, u64);

/// Whether each of some `slots` meets a `condition`.
pub fn are_met(condition: &Condition, values: &Values, slots: &Range<usize>) -> Vec<bool> {
    let joined = |parts: &[Condition], start: bool| {
        let mut all = vec![start; slots.len()];
        for own in parts.iter().map(|part| are_met(part, values, slots)) {
            all.iter_mut().zip(own).for_each(|(all, own)| *all = if start { *all & own } else { *all | own });
        }
        all
    };
    match *condition {
        Condition::Not(ref inner) => are_met(inner, values, slots).into_iter().map(|is_met| !is_met).collect(),
        Condition::All(ref parts) => joined(parts, true),
        Condition::Any(ref parts) => joined(parts, false),
        Condition::Compare { field, .. } | Condition::Missing(field) => {
            with_values!(&*values.columns[field.at as usize], all => {
                let all = &all[slots.clone()];
                // Most conditions compare an int or a bool with a small int, which needs no exact figures.
                if let Condition::Compare { bound, holds, .. } = *condition
                    && let Some(Ok(bound)) = bound.whole().filter(|_| !field.sort.is_float()).map(i64::try_from)
                    && let Some(flags) = compared(all, bound, holds)
                {
                    return flags;
                }
                all.iter().map(|value| condition.is_met(&|field| field.sort.figure(value.word()))).collect()
            })
        }
    }
}

/// Compares `values` in their own type, of which a vector holds more than of words, unless that cannot hold the `bound`.
fn compared<T: Value + PartialOrd>(values: &[T], bound: i64, [below, at, above]: [bool; 3]) -> Option<Vec<bool>> {
    let own = Some(T::of_word(bound as u64)).filter(|own| own.word() == bound as u64)?;
    Some(values.iter().map(|&value| (value < own) & below | (value == own) & at | (value > own) & above).collect())
}

/// A bit for each of up to 64 `flags`.
#[inline]
fn bits_of(flags: &[bool]) -> u64 {
    let (eights, rest) = flags.as_chunks::<8>();
    // The product gathers the lowest bit of each byte in the highest byte.
    let packed = |eight: &[bool; 8]| u64::from_le_bytes(eight.map(u8::from)).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    let last = rest.iter().rfold(0, |bits, &flag| bits << 1 | u64::from(flag));
    eights.iter().rfold(last, |bits, eight| bits << 8 | packed(eight))
}

/// Those of some `rows` that meet the conditions of a `selection`.
pub fn rows_where(selection: Option<&Selection>, values: &Values, rows: Range<u32>) -> Vec<u32> {
    let Some(Selection { condition, filters, .. }) = selection else { return rows.collect() };
    let mut found = Vec::new();
    for first in (rows.start as usize..rows.end as usize).step_by(PIECE) {
        let piece = first..(rows.end as usize).min(first + PIECE);
        let mut flags = condition.as_ref().map_or_else(|| vec![true; piece.len()], |it| are_met(it, values, &piece));
        for filter in filters {
            flags.iter_mut().zip(values.words_of(filter, piece.clone())).for_each(|(flag, word)| *flag &= word != 0);
        }
        // A branch on each flag would often be mispredicted.
        for (mut bits, first) in flags.chunks(64).map(bits_of).zip((first as u32..).step_by(64)) {
            while bits != 0 {
                found.push(first + bits.trailing_zeros());
                bits &= bits - 1;
            }
        }
    }
    found
}

/// A word that ascends with the number in `word`. That of NaN is the greatest.
#[inline]
pub fn ascending(sort: DataType, word: u64) -> u64 {
    match sort.is_float().then(|| f64::from_bits(word) + 0.0) {
        None => word ^ 1 << 63,
        Some(real) if real.is_nan() => u64::MAX,
        Some(real) if real < 0.0 => !real.to_bits(),
        Some(real) => real.to_bits() | 1 << 63,
    }
}

/// The first few of some `rows` in an `order`, each after its rank, in no order. `random` gives a random word for an id.
pub fn first_in(
    order: &Order,
    values: &Values,
    rows: &[u32],
    count: usize,
    random: impl Fn(u64) -> u64,
) -> Vec<(Rank, u32)> {
    let (mut first, mut last) = (Vec::new(), (u64::MAX, u64::MAX));
    let cut = |first: &mut Vec<(Rank, u32)>| {
        let last = first.select_nth_unstable(count).1.0;
        first.truncate(count);
        last
    };
    let mut consider = |place: u64, row: u32| {
        if place <= last.0 && (place, values.ids[row as usize]) < last {
            first.push(((place, values.ids[row as usize]), row));
            if first.len() > count.saturating_mul(2) {
                last = cut(&mut first);
            }
        }
    };
    match *order {
        Order::ByKey(ref key) => rows.iter().for_each(|&row| consider(values.word_of(key, row), row)),
        Order::Random => rows.iter().for_each(|&row| consider(random(values.ids[row as usize]), row)),
        Order::Lowest(Field { at, sort }) | Order::Highest(Field { at, sort }) => {
            let is_reversed = |place| matches!(order, Order::Highest(_)) && !(sort.is_float() && place == u64::MAX);
            with_values!(&*values.columns[at as usize], all => for &row in rows {
                let place = ascending(sort, all[row as usize].word());
                consider(if is_reversed(place) { !place } else { place }, row);
            })
        }
    }
    if first.len() > count {
        cut(&mut first);
    }
    first
}
