//! Values whose fields clients can get at, and what clients do to them. Checkpoints hold these types, so they cannot change.

use lp::{Claim, Data, Update};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::{marker::PhantomData, sync::Arc};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum DataType {
    Float,
    Int,
    Bool,
    Bytes,
}

impl DataType {
    /// The sum of two words.
    #[inline]
    pub fn add(self, a: u64, b: u64) -> u64 {
        if self == Self::Float { float_word(f64::from_bits(a) + f64::from_bits(b)) } else { a.wrapping_add(b) }
    }
}

/// The word of a sum. The sign of a new NaN depends on the processor, and must not reach the digest.
#[inline]
pub(crate) fn float_word(sum: f64) -> u64 {
    if sum.is_nan() { f64::NAN.to_bits() } else { sum.to_bits() }
}

/// Where a record keeps a field.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Slot {
    pub sort: DataType,
    pub at: u16,
}

/// What tells the records of one declared type from others, and how many fields of each kind they have.
#[derive(Clone, Copy, Default)]
pub struct Form {
    pub tag: u64,
    pub words: usize,
    pub strings: usize,
}

/// What a client can read. A field that is not of bytes is a word: the bits of its number.
pub trait Fields {
    /// The bits of a numeric field.
    fn word(&self, at: u16) -> u64;
    /// A field of bytes or text.
    fn bytes(&self, at: u16) -> &[u8];
}

/// A value of a declared type, or of one that the host exposes.
pub trait Record: Data + Fields {
    /// Whether it is a [`Row`], which has nothing but its fields.
    const IS_ROW: bool;

    /// A value whose fields are all zero or empty.
    fn blank(form: Form) -> Self;
    /// The number of its type, among those that share this Rust type.
    fn tag(&self) -> u64;
    /// Sets a numeric field.
    fn set_word(&mut self, at: u16, word: u64);
    /// Sets a field of bytes or text.
    fn set_bytes(&mut self, at: u16, bytes: &[u8]);
}

/// So many words of a row need no allocation.
const INLINE: usize = 4;

/// A variable or a message of any type that clients have declared.
#[derive(Clone, Serialize, Deserialize)]
pub struct Row {
    tag: u64,
    words: SmallVec<[u64; INLINE]>,
    strings: Option<Arc<Vec<Vec<u8>>>>,
}

impl Row {
    /// The message that a claimant sends itself, to tell the outcomes of this type from those of other rows.
    pub fn receipt(tag: u64, key: u64) -> Self {
        Self { tag: !tag, words: [key].into_iter().collect(), strings: None }
    }

    /// The number in this row, if it is a receipt with this `tag`.
    pub fn as_receipt(&self, tag: u64) -> Option<u64> {
        self.words.first().copied().filter(|_| self.tag == !tag)
    }
}

impl Fields for Row {
    #[inline]
    fn word(&self, at: u16) -> u64 {
        self.words[usize::from(at)]
    }

    fn bytes(&self, at: u16) -> &[u8] {
        self.strings.as_ref().map_or(&[], |strings| &strings[usize::from(at)])
    }
}

impl Record for Row {
    const IS_ROW: bool = true;

    #[inline]
    fn blank(Form { tag, words, strings }: Form) -> Self {
        let strings = (strings > 0).then(|| Arc::new(vec![Vec::new(); strings]));
        let words =
            if words <= INLINE { SmallVec::from_buf_and_len([0; INLINE], words) } else { vec![0; words].into() };
        Self { tag, words, strings }
    }

    #[inline]
    fn tag(&self) -> u64 {
        self.tag
    }

    #[inline]
    fn set_word(&mut self, at: u16, word: u64) {
        self.words[usize::from(at)] = word;
    }

    fn set_bytes(&mut self, at: u16, bytes: &[u8]) {
        self.strings.iter_mut().for_each(|strings| Arc::make_mut(strings)[usize::from(at)] = bytes.into());
    }
}

/// The value of one field.
#[derive(Clone, Serialize, Deserialize)]
pub enum Cell {
    Word(Slot, u64),
    Bytes(u16, Vec<u8>),
}

pub(crate) type Cells = SmallVec<[Cell; 2]>;

impl Cell {
    fn put(&self, record: &mut impl Record) {
        match self {
            Self::Word(slot, word) => record.set_word(slot.at, *word),
            Self::Bytes(at, bytes) => record.set_bytes(*at, bytes),
        }
    }

    fn add_to(&self, record: &mut impl Record) {
        if let Self::Word(Slot { sort, at }, word) = *self {
            record.set_word(at, sort.add(record.word(at), word));
        }
    }

    fn is_in(&self, record: &impl Record) -> bool {
        match *self {
            Self::Word(Slot { sort: DataType::Float, at }, word) => {
                f64::from_bits(record.word(at)) == f64::from_bits(word)
            }
            Self::Word(slot, word) => record.word(slot.at) == word,
            Self::Bytes(at, ref bytes) => record.bytes(at) == bytes,
        }
    }
}

/// Sets some fields.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Patch<V> {
    /// The type of the record that it is for.
    pub tag: u64,
    /// The fields, and their new values.
    pub cells: Cells,
    /// The Rust type of that record.
    pub target: PhantomData<V>,
}

impl<V: Record> Update for Patch<V> {
    type Target = V;

    fn apply(&self, record: &mut V) {
        if record.tag() == self.tag {
            self.cells.iter().for_each(|cell| cell.put(record));
        }
    }
}

/// Adds to those fields instead.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Increment<V>(pub Patch<V>);

impl<V: Record> Update for Increment<V> {
    type Target = V;

    fn apply(&self, record: &mut V) {
        if record.tag() == self.0.tag {
            self.0.cells.iter().for_each(|cell| cell.add_to(record));
        }
    }
}

/// Sets some fields if others have the values that it expects.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Bid<V> {
    /// The values that some fields must have.
    pub expected: Cells,
    /// What to write if they have.
    pub patch: Patch<V>,
}

impl<V: Record> Claim for Bid<V> {
    type Target = V;

    fn apply(&self, record: &V) -> Option<V> {
        let is_free = record.tag() == self.patch.tag && self.expected.iter().all(|cell| cell.is_in(record));
        let mut won = is_free.then(|| record.clone())?;
        self.patch.apply(&mut won);
        Some(won)
    }
}
