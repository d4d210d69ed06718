//! Room for queries' hits, so that queries may nest and none allocates.

use super::kernel::Hits;
use std::cell::Cell;

/// The idle buffers, as a list.
#[derive(Default)]
pub(crate) struct HitsPool(Cell<Option<Box<Buffer>>>);

impl HitsPool {
    #[inline(always)]
    pub fn borrow(&self) -> BorrowedHits<'_> {
        let mut buffer = self.0.take().unwrap_or_else(Buffer::first);
        replace_nothing(&self.0, buffer.next.take());
        buffer.hits.clear();
        BorrowedHits { pool: self, buffer: Some(buffer) }
    }
}

#[derive(Default)]
struct Buffer {
    hits: Hits,
    next: Option<Box<Buffer>>,
}

impl Buffer {
    #[cold]
    fn first() -> Box<Self> {
        Box::default()
    }
}

/// Fills a link that is known to be empty, without the code that would drop what it held.
#[inline(always)]
fn replace_nothing(link: &Cell<Option<Box<Buffer>>>, buffer: Option<Box<Buffer>>) {
    std::mem::forget(link.replace(buffer));
}

/// A buffer that goes back to its pool when dropped.
pub(crate) struct BorrowedHits<'a> {
    pool: &'a HitsPool,
    buffer: Option<Box<Buffer>>,
}

impl std::ops::Deref for BorrowedHits<'_> {
    type Target = Hits;

    #[inline]
    fn deref(&self) -> &Hits {
        &self.buffer.as_ref().expect("only `drop` takes the buffer").hits
    }
}

impl std::ops::DerefMut for BorrowedHits<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Hits {
        &mut self.buffer.as_mut().expect("only `drop` takes the buffer").hits
    }
}

impl Drop for BorrowedHits<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(mut buffer) = self.buffer.take() {
            replace_nothing(Cell::from_mut(&mut buffer.next), self.pool.0.take());
            replace_nothing(&self.pool.0, Some(buffer));
        }
    }
}
