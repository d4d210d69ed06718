//! An array of one type.

use crate::plan::{
    structs::select,
    values::{DataType, float_word},
};
use serde::{Deserialize, Serialize};

/// The values of one column.
#[derive(Clone, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants are those of `DataType`")]
pub enum Column {
    Bool(Vec<bool>),
    Int8(Vec<i8>),
    Int16(Vec<i16>),
    Int32(Vec<i32>),
    Int(Vec<i64>),
    Float32(Vec<f32>),
    Float(Vec<f64>),
}

/// Evaluates an expression with the vector in a [`Column`], whatever its type.
#[macro_export]
macro_rules! with_values {
    ($column:expr, $values:ident => $body:expr) => {
        match $column {
            $crate::Column::Bool($values) => $body,
            $crate::Column::Int8($values) => $body,
            $crate::Column::Int16($values) => $body,
            $crate::Column::Int32($values) => $body,
            $crate::Column::Int($values) => $body,
            $crate::Column::Float32($values) => $body,
            $crate::Column::Float($values) => $body,
        }
    };
}

pub(crate) use with_values;

/// What a column can hold.
pub trait Value: Copy + Default + Send + Sync + 'static {
    /// It as a word.
    fn word(self) -> u64;
    /// The reverse.
    fn of_word(word: u64) -> Self;
    /// A column of these.
    fn column(values: Vec<Self>) -> Column;
    /// The values of `column`, or none if it has another type.
    fn slice(column: &Column) -> &[Self];
}

macro_rules! values {
    ($($variant:ident $type:ty: $word:expr, $of_word:expr;)*) => {$(
        impl Value for $type {
            #[inline]
            fn word(self) -> u64 {
                $word(self)
            }

            #[inline]
            fn of_word(word: u64) -> Self {
                $of_word(word)
            }

            fn column(values: Vec<Self>) -> Column {
                Column::$variant(values)
            }

            #[inline]
            fn slice(column: &Column) -> &[Self] {
                if let Column::$variant(values) = column { values } else { &[] }
            }
        }
    )*

    impl Column {
        pub(crate) fn with_capacity(sort: DataType, slots: usize) -> Self {
            match sort {
                $(DataType::$variant => Self::$variant(Vec::with_capacity(slots)),)*
            }
        }

        /// The type of its values.
        pub fn sort(&self) -> DataType {
            match self {
                $(Self::$variant(_) => DataType::$variant,)*
            }
        }
    }};
}

values! {
    Bool bool: u64::from, |word| word != 0;
    Int8 i8: |value| value as u64, |word| word as i8;
    Int16 i16: |value| value as u64, |word| word as i16;
    Int32 i32: |value| value as u64, |word| word as i32;
    Int i64: |value| value as u64, |word| word as i64;
    Float32 f32: |value| float_word(f64::from(value)), |word| f64::from_bits(word) as f32;
    Float f64: float_word, f64::from_bits;
}

/// The range of some slots that are in ascending order, if each follows the one before.
#[inline]
pub(crate) fn as_stretch(slots: &[u32]) -> Option<std::ops::Range<usize>> {
    let stretch = *slots.first()? as usize..*slots.last()? as usize + 1;
    (stretch.len() == slots.len()).then_some(stretch)
}

/// Where some values are to go.
pub(crate) enum Slots {
    Listed(Vec<u32>),
    Stretches(Vec<std::ops::Range<usize>>),
}

impl Slots {
    /// Those that are in ascending order, of which many mostly follow each other.
    pub fn ascending(mut slots: &[u32]) -> Self {
        let mut stretches = Vec::new();
        while !slots.is_empty() {
            let mut length = 1;
            while slots.get(..2 * length).and_then(as_stretch).is_some() {
                length *= 2;
            }
            stretches.extend(slots.split_off(..length).and_then(as_stretch));
        }
        Self::Stretches(stretches)
    }
}

impl Column {
    pub(crate) fn new(sort: DataType) -> Self {
        Self::with_capacity(sort, 0)
    }

    /// One of this `sort` with the values that these `words` have.
    pub fn of_words(sort: DataType, words: impl Iterator<Item = u64>) -> Self {
        let mut column = Self::new(sort);
        column.extend_words(words);
        column
    }

    #[inline(always)]
    pub(crate) fn extend_words(&mut self, words: impl Iterator<Item = u64>) {
        #[inline(always)]
        fn extend<T: Value>(values: &mut Vec<T>, words: impl Iterator<Item = u64>) {
            values.extend(words.map(T::of_word));
        }
        with_values!(self, values => extend(values, words));
    }

    #[inline(always)]
    pub(crate) fn word(&self, slot: u32) -> u64 {
        with_values!(self, values => values[slot as usize].word())
    }

    /// The value in `slot`, of a column of positions.
    #[inline(always)]
    pub(crate) fn coordinate(&self, slot: u32) -> f64 {
        match self {
            Self::Float(values) => values[slot as usize],
            _ => self.cell(slot) as f64,
        }
    }

    /// The slots of a column of positions whose values are not in this `range`.
    pub(crate) fn beyond(&self, range: std::ops::Range<f64>) -> Vec<u32> {
        let outside = |(slot, along): (u32, f64)| (!range.contains(&along)).then_some(slot);
        match self {
            Self::Float(values) => (0..).zip(values.iter().copied()).filter_map(outside).collect(),
            _ => (0..).zip(i64::slice(self).iter().map(|&along| along as f64)).filter_map(outside).collect(),
        }
    }

    /// The value in `slot`, of a column of positions on a grid.
    #[inline(always)]
    pub(crate) fn cell(&self, slot: u32) -> i64 {
        match self {
            Self::Int32(values) => values[slot as usize].into(),
            _ => i64::slice(self)[slot as usize],
        }
    }

    #[inline]
    pub(crate) fn set_word(&mut self, slot: u32, word: u64) {
        with_values!(self, values => values[slot as usize] = Value::of_word(word));
    }

    /// The values of these `rows`, each of which has so many.
    pub(crate) fn select(&self, rows: &[u32], span: usize) -> Self {
        with_values!(self, values => Value::column(select(values, rows, span)))
    }

    /// Gives these `slots` the values of `new`, one after another.
    pub(crate) fn write(&mut self, slots: &Slots, new: &Self) {
        fn write<T: Value>(values: &mut [T], slots: &Slots, mut new: &[T]) {
            match slots {
                Slots::Listed(slots) => slots.iter().zip(new).for_each(|(&slot, &value)| values[slot as usize] = value),
                Slots::Stretches(stretches) => stretches.iter().for_each(|stretch| {
                    values[stretch.clone()].copy_from_slice(new.split_off(..stretch.len()).unwrap_or_default())
                }),
            }
        }
        with_values!(self, values => write(values, slots, Value::slice(new)));
    }

    /// Whether they have those already.
    pub(crate) fn has(&self, slots: &[u32], new: &Self) -> bool {
        fn has<T: Value>(values: &[T], slots: &[u32], new: &Column) -> bool {
            slots.iter().zip(T::slice(new)).all(|(&slot, value)| values[slot as usize].word() == value.word())
        }
        with_values!(self, values => has(values, slots, new))
    }

    pub(crate) fn slots(&self) -> usize {
        with_values!(self, values => values.len())
    }

    /// Whether `other` is just its first so many `slots`.
    pub(crate) fn begins_with(&self, other: &Self, slots: usize) -> bool {
        fn begins_with<T: Value + PartialEq>(values: &[T], other: &Column, slots: usize) -> bool {
            values.get(..slots) == Some(T::slice(other))
        }
        with_values!(self, values => begins_with(values, other, slots))
    }

    pub(crate) fn append(&mut self, other: &Self) {
        with_values!(self, values => values.extend_from_slice(Value::slice(other)));
    }

    pub(crate) fn truncate(&mut self, slots: usize) {
        with_values!(self, values => values.truncate(slots));
    }
}
