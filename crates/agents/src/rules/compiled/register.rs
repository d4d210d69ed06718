//! The values that operations read and write.

/// For fewer words than this, a plain loop is over before a vectorised one has begun.
pub(super) const FEWEST_TO_VECTORISE: usize = 8;

/// Some words. An operand with a single one gives that to every row.
#[derive(Default)]
pub struct Register {
    /// It never shrinks, so that a new length costs nothing.
    room: Vec<u64>,
    length: usize,
}

impl Register {
    /// Its words.
    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        &self.room[..self.length]
    }

    /// The same as a vector.
    pub fn into_words(mut self) -> Vec<u64> {
        self.room.truncate(self.length);
        self.room
    }

    /// Gives it this `length`, and returns its words for the caller to fill.
    #[inline(always)]
    pub(super) fn resize(&mut self, length: usize) -> &mut [u64] {
        if self.room.len() < length {
            self.grow(length);
        }
        self.length = length;
        &mut self.room[..length]
    }

    #[cold]
    fn grow(&mut self, length: usize) {
        self.room.resize(length, 0);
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

/// Runs a loop with the processor's widest vectors.
macro_rules! vectorised {
    ($work:expr) => {
        ddm::instructions::Instructions::best().vectorise(
            #[inline(always)]
            || $work,
        )
    };
}

pub(super) use vectorised;
