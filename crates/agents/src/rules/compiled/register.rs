//! The values that operations read and write.

/// For fewer words than this, a plain loop is over before a vectorised one has begun.
pub(super) const FEWEST_TO_VECTORISE: usize = 8;

/// The words in a page of memory.
const PAGE: usize = 512;

/// Some words. An operand with a single one gives that to every row.
#[derive(Default)]
pub struct Register {
    /// It never shrinks, so that a new length costs nothing.
    room: Vec<u64>,
    /// Where its words are in there.
    start: usize,
    end: usize,
}

impl Register {
    /// Its words.
    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        &self.room[self.start..self.end]
    }

    /// The same as a vector.
    pub fn into_words(mut self) -> Vec<u64> {
        self.room.truncate(self.end);
        self.room.drain(..self.start);
        self.room
    }

    /// Gives it this `length`, and returns its words for the caller to fill. They stay as they were only if it shrinks.
    #[inline(always)]
    pub(super) fn resize(&mut self, length: usize) -> &mut [u64] {
        if self.room.len() < self.start + length {
            self.grow(length);
        }
        self.end = self.start + length;
        &mut self.room[self.start..self.end]
    }

    /// Long ones all start on a page. A loop stalls if it reads just behind where it has written, counted within pages.
    #[cold]
    fn grow(&mut self, length: usize) {
        let slack = if length < PAGE / 8 { 0 } else { PAGE };
        self.room = vec![0; length + length / 4 + slack];
        self.start = self.room.as_ptr().align_offset(PAGE * size_of::<u64>()).min(slack);
    }

    #[inline(always)]
    pub(super) fn set(&mut self, words: impl ExactSizeIterator<Item = u64>) {
        for (word, new) in self.resize(words.len()).iter_mut().zip(words) {
            *word = new;
        }
    }
}

/// The word that an `operand` has for a `row`.
#[inline(always)]
pub(super) fn word_at(operand: &[u64], row: usize) -> u64 {
    operand[row.min(operand.len() - 1)]
}

/// The number of rows that some `operands` have together.
#[inline(always)]
pub(super) fn rows_of(operands: &[&[u64]]) -> usize {
    operands.iter().map(|operand| operand.len()).find(|&length| length != 1).unwrap_or(1)
}
