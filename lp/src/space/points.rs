//! A point for each slot, with no room spent on an axis that none of them uses.

use crate::slots::{make_room, reorder};

/// The type of a coordinate.
pub trait Coordinate: Copy + Default {
    /// What a slot without a point has.
    const NAN: Self;

    /// Whether it is that.
    fn is_nan(self) -> bool;

    /// Whether it is 0, and not -0.
    fn is_default(self) -> bool;
}

macro_rules! coordinate {
    ($($float:ident),*) => {$(
        impl Coordinate for $float {
            const NAN: Self = $float::NAN;

            #[inline]
            fn is_nan(self) -> bool {
                self.is_nan()
            }

            #[inline]
            fn is_default(self) -> bool {
                self.to_bits() == 0
            }
        }
    )*};
}

coordinate!(f32, f64);

/// Points by slot. A slot that has none has NaN for its first coordinate.
#[derive(Default)]
pub struct Points<T> {
    flat: Vec<[T; 2]>,
    /// As long as `flat`, or empty while all are 0.
    heights: Vec<T>,
}

impl<T: Coordinate> Points<T> {
    /// The point in `slot`.
    #[inline]
    pub fn get(&self, slot: u32) -> [T; 3] {
        let [x, y] = self.flat.get(slot as usize).copied().unwrap_or([T::NAN; 2]);
        [x, y, self.heights.get(slot as usize).copied().unwrap_or_default()]
    }

    /// Puts a point in `slot`.
    #[inline]
    pub fn set(&mut self, slot: u32, point: [T; 3]) {
        if !self.all_mut().try_set(slot as usize, point) {
            self.grow_and_set(slot as usize, point);
        }
    }

    #[inline(never)]
    fn grow_and_set(&mut self, slot: usize, [x, y, z]: [T; 3]) {
        if slot >= self.flat.len() {
            if x.is_nan() {
                return;
            }
            self.flat.resize(slot + 1, [T::NAN; 2]);
        }
        self.flat[slot] = [x, y];
        if !(self.heights.is_empty() && (x.is_nan() || z.is_default())) {
            self.heights.resize(self.flat.len(), T::default());
            self.heights[slot] = z;
        }
    }

    /// No slot from this one on has a point.
    #[inline]
    pub fn end(&self) -> usize {
        self.flat.len()
    }

    /// The points of the slots before that.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = [T; 3]> {
        (0..self.flat.len() as u32).map(|slot| self.get(slot))
    }

    /// The same as two columns. The second is empty if all of it is 0.
    #[inline]
    pub fn columns(&self) -> (&[[T; 2]], &[T]) {
        (&self.flat, &self.heights)
    }

    /// All of them, to change.
    #[inline]
    pub fn all_mut(&mut self) -> PointsMut<'_, T> {
        PointsMut { flat: &mut self.flat, heights: &mut self.heights }
    }

    /// Makes room for `count` more.
    pub fn reserve(&mut self, count: usize) {
        make_room(&mut self.flat, count);
    }

    /// Keeps those of so many `slots` that are in `order`, under their positions in it.
    pub fn reorder(&mut self, order: &[u32], slots: usize) {
        if !self.flat.is_empty() {
            self.flat.resize(slots, [T::NAN; 2]);
            reorder(&mut self.flat, order);
        }
        if !self.heights.is_empty() {
            self.heights.resize(slots, T::default());
            reorder(&mut self.heights, order);
        }
    }
}

/// The points of a range of slots.
#[derive(Default)]
pub struct PointsMut<'a, T> {
    flat: &'a mut [[T; 2]],
    heights: &'a mut [T],
}

impl<T: Coordinate> PointsMut<'_, T> {
    /// The point at a place in the range.
    pub fn get(&self, at: usize) -> [T; 3] {
        let [x, y] = self.flat.get(at).copied().unwrap_or([T::NAN; 2]);
        [x, y, self.heights.get(at).copied().unwrap_or_default()]
    }

    /// Sets it, unless that takes more room.
    #[inline]
    pub fn try_set(&mut self, at: usize, [x, y, z]: [T; 3]) -> bool {
        match (self.flat.get_mut(at), self.heights.get_mut(at)) {
            (Some(flat), Some(height)) => (*flat, *height) = ([x, y], z),
            (Some(flat), None) if z.is_default() => *flat = [x, y],
            _ => return false,
        }
        true
    }

    /// Those before `at`, and the others.
    pub fn split(self, at: usize) -> (Self, Self) {
        let flat = at.min(self.flat.len());
        let heights = at.min(self.heights.len());
        let flat = self.flat.split_at_mut(flat);
        let heights = self.heights.split_at_mut(heights);
        (Self { flat: flat.0, heights: heights.0 }, Self { flat: flat.1, heights: heights.1 })
    }
}
