//! Applying [`OwnWrites`] to a table.

use super::table::Table;
use crate::{
    Data,
    effect::OwnWrites,
    helpers::{Helpers, for_each, part_length},
    rules::guarded,
    slots::{NONE, sort_slots},
};
use std::sync::{Mutex, PoisonError};

/// How many writes ahead their variables are loaded.
const AHEAD: usize = 24;

/// A thread skips the blocks of so many writes that have none for its range of the table.
const BLOCK: usize = 256;

impl<V: Data> Table<V> {
    /// Applies `rewrites`, and leaves just their slots. An error has the slot of a value whose position is impossible.
    pub fn rewrite(&mut self, rewrites: &mut OwnWrites<V>, helpers: Option<&dyn Helpers>) -> Result<(), (u32, String)> {
        let mut last = NONE;
        let unplaced = self.rewrite_in_parts(rewrites, helpers);
        let OwnWrites { slots, values } = rewrites;
        let write_all = || {
            for (at, (&slot, value)) in slots.iter().zip(values.drain(..)).enumerate() {
                slots.get(at + AHEAD).inspect(|&&later| self.prefetch_to_move(later));
                (last, *self.value_mut(slot)) = (slot, value);
                self.relocate(slot)?;
            }
            for slot in unplaced.into_iter().flatten() {
                last = slot;
                self.relocate_rarely(slot)?;
            }
            Ok(())
        };
        guarded("its position function", write_all).map_err(|flaw| (last, flaw))
    }

    /// Does that with helpers, if it pays, and returns the slots that are yet to be relocated.
    fn rewrite_in_parts(&mut self, rewrites: &mut OwnWrites<V>, helpers: Option<&dyn Helpers>) -> Option<Vec<u32>> {
        let OwnWrites { slots, values } = rewrites;
        let parts = slots.len().div_ceil(part_length(helpers, slots.len()));
        // Threads share the list, so they must copy its values.
        if parts < 2 || std::mem::needs_drop::<V>() || self.placements.len() > 1 {
            return None;
        }
        let bounds = |block: &[u32]| block.iter().fold((NONE, 0), |(low, high), &slot| (low.min(slot), high.max(slot)));
        let (bounds, length): (Vec<_>, _) =
            (slots.chunks(BLOCK).map(bounds).collect(), self.entries.len().div_ceil(parts));
        let visits: usize = bounds.iter().map(|&(low, high)| 1 + high as usize / length - low as usize / length).sum();
        if visits > 2 * bounds.len() + parts {
            return None;
        }
        let space = self.placements.first().map(|placement| *placement.index.shape()).zip(self.locators.first());
        let mut points = self.placements.first_mut().map_or(Some(Default::default()), |it| it.unwatched_points())?;
        let parts = (0..).step_by(length).zip(self.entries.chunks_mut(length)).map(|(first, entries)| {
            let own;
            (own, points) = std::mem::take(&mut points).split(length);
            (first, entries, own)
        });
        let unplaced = Mutex::new(Vec::new());
        let put_off = |slot| unplaced.lock().unwrap_or_else(PoisonError::into_inner).push(slot);
        for_each(helpers, parts, |(first, entries, mut points)| {
            let blocks = slots.chunks(BLOCK).zip(values.chunks(BLOCK)).zip(&bounds);
            let end = first + entries.len() as u32;
            for ((slots, values), _) in blocks.filter(|(_, bounds)| bounds.0 < end && first <= bounds.1) {
                for (&slot, value) in slots.iter().zip(values) {
                    let at = slot.wrapping_sub(first) as usize;
                    let Some(entry) = entries.get_mut(at) else { continue };
                    entry.value = value.clone();
                    let Some((shape, locator)) = &space else { continue };
                    if !guarded("", || locator.embed(shape, value)).is_ok_and(|point| points.try_set(at, point)) {
                        put_off(slot);
                    }
                }
            }
        });
        values.clear();
        let mut unplaced = unplaced.into_inner().unwrap_or_else(PoisonError::into_inner);
        sort_slots(&mut unplaced);
        Some(unplaced)
    }
}
