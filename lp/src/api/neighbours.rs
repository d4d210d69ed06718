//! What a query returns.

use crate::{Point, Var, space::BorrowedHits, storage::table::Entry};
use std::{iter::Zip, marker::PhantomData, ops::Range, slice::Iter};

/// The variables that a query found, in order of cell and then of id.
pub struct Neighbours<'a, V, P = [f64; 2]> {
    pub(crate) hits: BorrowedHits<'a>,
    pub(crate) entries: &'a [Entry<V>],
    pub(crate) point: PhantomData<P>,
}

/// One variable that a query found.
#[non_exhaustive]
pub struct Neighbour<'a, V, P: Point = [f64; 2]> {
    /// Its id.
    pub id: Var<V>,
    /// Its value.
    pub value: &'a V,
    /// The shortest way to it from the centre of the area.
    pub offset: P::Offset,
}

impl<'a, V, P: Point> Neighbours<'a, V, P> {
    /// How many there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.hits.slots().len()
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each of them.
    #[inline]
    pub fn iter(&self) -> NeighbourIter<'_, 'a, V, P> {
        // A plane has no third axis; its second stands in, and `Point::offset` drops it.
        let x = self.hits.offsets(0);
        let y = self.hits.offsets(1);
        let z = self.hits.offsets(P::AXES - 1);
        NeighbourIter { hits: self.hits.slots().iter().zip(x).zip(y).zip(z), entries: self.entries, point: PhantomData }
    }
}

impl<'h, 'a, V, P: Point> IntoIterator for &'h Neighbours<'a, V, P> {
    type Item = Neighbour<'a, V, P>;
    type IntoIter = NeighbourIter<'h, 'a, V, P>;

    #[inline]
    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<'a, V, P: Point> IntoIterator for Neighbours<'a, V, P> {
    type Item = Neighbour<'a, V, P>;
    type IntoIter = NeighboursIntoIter<'a, V, P>;

    #[inline]
    fn into_iter(self) -> Self::IntoIter {
        NeighboursIntoIter { left: 0..self.len(), all: self }
    }
}

/// Iterates over [`Neighbours`] that it owns.
pub struct NeighboursIntoIter<'a, V, P> {
    all: Neighbours<'a, V, P>,
    left: Range<usize>,
}

impl<'a, V, P: Point> Iterator for NeighboursIntoIter<'a, V, P> {
    type Item = Neighbour<'a, V, P>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let at = self.left.next()?;
        let Neighbours { hits, entries, .. } = &self.all;
        let entry = &entries[hits.slots()[at] as usize];
        let offset = [0, 1, P::AXES - 1].map(|axis| hits.offsets(axis)[at]);
        Some(Neighbour { id: Var::stored(entry.key()), value: &entry.value, offset: P::offset(offset) })
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.left.size_hint()
    }
}

impl<V, P: Point> ExactSizeIterator for NeighboursIntoIter<'_, V, P> {}

type With<'h, I> = Zip<I, Iter<'h, f64>>;

/// Iterates over [`Neighbours`].
pub struct NeighbourIter<'h, 'a, V, P> {
    hits: With<'h, With<'h, With<'h, Iter<'h, u32>>>>,
    entries: &'a [Entry<V>],
    point: PhantomData<P>,
}

impl<'a, V, P: Point> Iterator for NeighbourIter<'_, 'a, V, P> {
    type Item = Neighbour<'a, V, P>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (((&slot, &x), &y), &z) = self.hits.next()?;
        let entry = &self.entries[slot as usize];
        Some(Neighbour { id: Var::stored(entry.key()), value: &entry.value, offset: P::offset([x, y, z]) })
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.hits.size_hint()
    }
}

impl<V, P: Point> ExactSizeIterator for NeighbourIter<'_, '_, V, P> {}
