//! Packed columns: checking those of a request, and filling those of an answer.

use super::{
    layout::Layout,
    record::{Cell, Cells, DataType, Fields, Record, Slot},
};
use crate::protocol::{limits::MemoryBudget, wire};
use prost::bytes::Bytes;

/// A column of 8-byte values. A single one stands for every row.
#[derive(Clone)]
pub struct Numbers(Bytes);

impl Numbers {
    pub fn new(name: &str, bytes: Bytes) -> Result<Self, String> {
        let ragged = || format!("the column {name} has {} bytes, and its values take 8 each", bytes.len());
        if bytes.len().is_multiple_of(8) { Ok(Self(bytes)) } else { Err(ragged()) }
    }

    /// The same for integers that must be `least` or more.
    pub fn at_least(least: u64, name: &str, bytes: Bytes) -> Result<Self, String> {
        let column = Self::new(name, bytes)?;
        let low = column.iter().map(|word| word as i64).enumerate().find(|&(_, it)| it < 0 || (it as u64) < least);
        low.map_or(Ok(column), |(row, it)| Err(format!("row {row} of {name} is {it}, and must be {least} or more")))
    }

    pub fn len(&self) -> usize {
        self.0.len() / 8
    }

    pub fn is(&self, column: &[u8]) -> bool {
        self.0 == column
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.0.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word))
    }

    #[inline]
    pub fn word(&self, row: usize) -> u64 {
        let words = self.0.as_chunks().0;
        u64::from_le_bytes(words[row.min(words.len() - 1)])
    }

    #[inline]
    pub fn float(&self, row: usize) -> f64 {
        f64::from_bits(self.word(row))
    }
}

pub(crate) fn pack(words: impl IntoIterator<Item = u64>) -> Bytes {
    Vec::from_iter(words.into_iter().map(u64::to_le_bytes)).into_flattened().into()
}

/// The number of rows that the columns of one message agree on, once one has other than a single value.
#[derive(Default)]
pub struct RowCount(Option<(usize, String)>);

impl RowCount {
    pub fn include(&mut self, name: &str, length: usize) -> Result<(), String> {
        match &self.0 {
            _ if length == 1 => {}
            None => self.0 = Some((length, name.into())),
            Some((rows, _)) if *rows == length => {}
            Some((rows, first)) => {
                return Err(format!("the column {name} has {length} values, and {first} has {rows}"));
            }
        }
        Ok(())
    }

    /// Takes a column in, and hands it back.
    pub fn of(&mut self, name: &str, column: Numbers) -> Result<Numbers, String> {
        self.include(name, column.len()).map(|()| column)
    }

    pub fn is_single(&self) -> bool {
        self.0.is_none()
    }

    pub fn rows(&self) -> usize {
        self.0.as_ref().map_or(1, |(rows, _)| *rows)
    }
}

/// The columns of some fields, as they came.
pub struct Columns(Vec<(String, Slot, Column)>);

enum Column {
    Numbers(Numbers),
    Bools(Bytes),
    /// All bytes, and where each value lies in them.
    Strings(Bytes, Vec<[u32; 2]>),
}

fn split(name: &str, bytes: &[u8]) -> Result<Vec<[u32; 2]>, String> {
    let mut spans = Vec::new();
    let mut rest = bytes;
    while !rest.is_empty() {
        let value = rest
            .split_first_chunk()
            .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize));
        let (value, after) = value.ok_or_else(|| format!("row {} of the column {name} is cut short", spans.len()))?;
        let end = bytes.len() - after.len();
        spans.push([(end - value.len()) as u32, end as u32]);
        rest = after;
    }
    Ok(spans)
}

impl Columns {
    /// If they `are_set`, no field may be read-only.
    pub fn new(
        layout: &Layout,
        values: Option<wire::Values>,
        are_set: bool,
        height: &mut RowCount,
    ) -> Result<Self, String> {
        let column = |(name, bytes): (String, Bytes)| {
            let (slot, is_read_only) = layout.field(&name)?;
            if is_read_only && are_set {
                return Err(format!("the field {name} of {} is read-only", layout.name()));
            }
            let (length, column) = match slot.sort {
                DataType::Float | DataType::Int => {
                    Numbers::new(&name, bytes).map(|it| (it.len(), Column::Numbers(it)))?
                }
                DataType::Bool => match bytes.iter().position(|&byte| byte > 1) {
                    Some(row) => return Err(format!("row {row} of {name} is {}, and a BOOL is 0 or 1", bytes[row])),
                    None => (bytes.len(), Column::Bools(bytes)),
                },
                DataType::Bytes => split(&name, &bytes).map(|spans| (spans.len(), Column::Strings(bytes, spans)))?,
            };
            height.include(&name, length).map(|()| (name, slot, column))
        };
        values.unwrap_or_default().columns.into_iter().map(column).collect::<Result<_, _>>().map(Self)
    }

    pub fn fields(&self) -> impl Iterator<Item = (&str, Slot)> {
        self.0.iter().map(|(name, slot, _)| (name.as_str(), *slot))
    }

    /// Checks that each float is within the `bound` of its slot, if that has one.
    pub fn check_floats(&self, bound: impl Fn(u16) -> Option<f64>) -> Result<(), String> {
        for (name, slot, column) in &self.0 {
            if let (DataType::Float, Column::Numbers(column), Some(bound)) = (slot.sort, column, bound(slot.at))
                && let Some(row) = column.iter().map(f64::from_bits).position(|it| it.is_nan() || it.abs() > bound)
            {
                return Err(format!("row {row} of {name} is {:?}, and must be within ±{bound:?}", column.float(row)));
            }
        }
        Ok(())
    }

    /// [`into_values`](Self::into_values) for rows that are each to be a whole value.
    pub fn into_records(self, layout: &Layout, rows: usize, budget: &mut MemoryBudget) -> Result<Values, String> {
        budget.take(rows, 256 + layout.field_count() * size_of::<Vec<u8>>())?;
        self.into_values(rows, budget)
    }

    /// Lays them out row by row, because events come in no order of rows.
    pub fn into_values(self, rows: usize, budget: &mut MemoryBudget) -> Result<Values, String> {
        let width = self.0.len();
        budget.take(rows, width * size_of::<Cell>())?;
        let mut slots = Vec::new();
        let mut words = vec![0; rows * width];
        for (at, (_, slot, column)) in self.0.into_iter().enumerate() {
            let cells = words.iter_mut().skip(at).step_by(width).enumerate();
            let strings = match column {
                Column::Numbers(column) => {
                    cells.for_each(|(row, word)| *word = column.word(row));
                    Bytes::new()
                }
                Column::Bools(column) => {
                    cells.for_each(|(row, word)| *word = column[row.min(column.len() - 1)].into());
                    Bytes::new()
                }
                Column::Strings(bytes, spans) => {
                    budget.take(rows, bytes.len() / spans.len().max(1))?;
                    let span = |row: usize| spans[row.min(spans.len() - 1)].map(u64::from);
                    cells.for_each(|(row, word)| *word = span(row)[0] << 32 | span(row)[1]);
                    bytes
                }
            };
            slots.push((slot, strings));
        }
        Ok(Values { slots, words })
    }
}

/// Some fields' values for each row.
pub struct Values {
    /// Each with the bytes that its words point into, if it is of bytes.
    slots: Vec<(Slot, Bytes)>,
    words: Vec<u64>,
}

fn string(bytes: &[u8], span: u64) -> &[u8] {
    &bytes[(span >> 32) as usize..span as u32 as usize]
}

impl Values {
    pub fn width(&self) -> usize {
        self.slots.len()
    }

    #[inline]
    fn row(&self, row: usize) -> impl Iterator<Item = (&(Slot, Bytes), u64)> {
        self.slots.iter().zip(self.words[row * self.width()..].iter().copied())
    }

    /// A whole value of one row.
    #[inline]
    pub fn record<V: Record>(&self, layout: &Layout, row: usize) -> V {
        let mut record = V::blank(layout.form);
        for ((slot, bytes), word) in self.row(row) {
            match slot.sort {
                DataType::Bytes => record.set_bytes(slot.at, string(bytes, word)),
                _ => record.set_word(slot.at, word),
            }
        }
        record
    }

    pub fn cells(&self, row: usize) -> Cells {
        let cell = |((slot, bytes), word): (&(Slot, Bytes), u64)| match slot.sort {
            DataType::Bytes => Cell::Bytes(slot.at, string(bytes, word).into()),
            _ => Cell::Word(*slot, word),
        };
        self.row(row).map(cell).collect()
    }
}

/// The fields that a client wants of what it finds.
pub struct Wanted {
    names: Vec<String>,
    pub slots: Vec<Slot>,
}

impl Wanted {
    pub fn new(layout: &Layout, mut names: Vec<String>) -> Result<Self, String> {
        names.sort();
        names.dedup();
        let slots = names.iter().map(|name| Ok(layout.field(name)?.0)).collect::<Result<_, String>>()?;
        Ok(Self { names, slots })
    }

    /// Adds a word for each field of `record`, or zeros. That of a string is its length, and its bytes follow.
    #[inline]
    pub fn write(&self, record: Option<&impl Fields>, mut push: impl FnMut(u64)) {
        for slot in &self.slots {
            match record {
                Some(record) if slot.sort == DataType::Bytes => write_string(record.bytes(slot.at), &mut push),
                Some(record) => push(record.word(slot.at)),
                None => push(0),
            }
        }
    }

    /// Takes what `write` has added for one record off the front of `words`, and packs it.
    #[inline]
    pub fn pack(&self, words: &mut &[u64], columns: &mut [Vec<u8>]) {
        for (slot, column) in self.slots.iter().zip(columns) {
            let word = take(words);
            match slot.sort {
                DataType::Float | DataType::Int => column.extend_from_slice(&word.to_le_bytes()),
                DataType::Bool => column.push(word as u8),
                DataType::Bytes => {
                    column.extend_from_slice(&(word as u32).to_le_bytes());
                    let chunks = words.split_off(..(word as usize).div_ceil(8)).unwrap_or_default();
                    column.extend(chunks.iter().flat_map(|chunk| chunk.to_le_bytes()).take(word as usize));
                }
            }
        }
    }

    pub fn named(&self, columns: Vec<Vec<u8>>) -> Option<wire::Values> {
        Some(wire::Values { columns: self.names.iter().cloned().zip(columns.into_iter().map(Bytes::from)).collect() })
    }
}

fn write_string(bytes: &[u8], push: &mut dyn FnMut(u64)) {
    push(bytes.len() as u64);
    bytes.chunks(8).for_each(|chunk| push(chunk.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))));
}

/// Takes the first of `words`.
#[inline]
pub(crate) fn take(words: &mut &[u64]) -> u64 {
    words.split_off_first().copied().unwrap_or(0)
}
