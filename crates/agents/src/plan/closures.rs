//! What a Rust model gives as closures, where Python names a column or a deed.

use super::structs::Structs;
use std::sync::Arc;

/// Fills a list with the words of some rows, from a table's ids, its structs, and the first of those rows.
type Fill = dyn Fn(&[u64], &Structs, usize, &mut [u64]) + Send + Sync;

/// A word that follows from an agent's id and its value.
#[derive(Clone)]
pub struct Key(Arc<Fill>);

impl Key {
    pub fn new<A: 'static>(word: impl Fn(u64, &A) -> u64 + Send + Sync + 'static) -> Self {
        Self(Arc::new(move |ids, values, first, words| {
            let agents = ids.iter().zip(values.get()).skip(first);
            words.iter_mut().zip(agents).for_each(|(own, (&id, value))| *own = word(id, value));
        }))
    }

    /// Gives `words` those of the rows from the `first` on.
    #[inline]
    pub fn fill(&self, ids: &[u64], values: &Structs, first: usize, words: &mut [u64]) {
        self.0(ids, values, first, words);
    }
}

/// What becomes of one kind of request. Each message and each reply is a column with one value.
pub trait Handler: Send + Sync {
    /// Changes the one that is asked, which is in `row` of these `values`, and returns its reply if it has one.
    fn serve(&self, values: &mut Structs, row: u32, message: Structs) -> Result<Option<Structs>, String>;

    /// Changes the one that has asked.
    fn take_reply(&self, values: &mut Structs, row: u32, reply: Structs) -> Result<(), String>;
}
