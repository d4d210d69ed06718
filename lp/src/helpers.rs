//! The other workers of a process, as a CLP sees them.

use std::{
    collections::VecDeque,
    sync::{Mutex, PoisonError},
};

/// A pass over fewer items than this is not worth sharing.
const FEWEST_ITEMS: usize = 8192;

/// Does some of a CLP's work, and says whether there was any left.
pub type Help<'a> = dyn Fn() -> bool + Sync + 'a;

/// Workers that may take work off a CLP while they have nothing else to do.
pub trait Helpers: Send + Sync {
    /// How many there are.
    fn count(&self) -> usize;

    /// How many of them have nothing to do now.
    fn idle(&self) -> usize;

    /// The number of parts for a pass over so many `items`, which take a few nanoseconds each.
    fn parts_for(&self, items: usize) -> usize {
        let idle = if items < FEWEST_ITEMS { 0 } else { self.idle() };
        if idle == 0 { 1 } else { (8 * (idle + 1)).min(4 * items / FEWEST_ITEMS) }
    }

    /// The fewest of this CLP's events that are worth handing over.
    fn grain(&self) -> usize;

    /// Calls `own`. Meanwhile about so many `wanted` helpers may call `help`, and this returns only once they are done.
    fn share(&self, wanted: usize, help: &Help, own: &mut dyn FnMut());
}

/// The length of the parts that a pass over so many `items` is to be made in.
pub(crate) fn part_length(helpers: Option<&dyn Helpers>, items: usize) -> usize {
    items.div_ceil(helpers.map_or(1, |helpers| helpers.parts_for(items))).max(1)
}

/// Does `work` for each of `parts`. Helpers take the last ones, as they do with events.
pub fn for_each<T: Send>(helpers: Option<&dyn Helpers>, parts: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
    let mut parts = parts.peekable();
    let Some(first) = parts.next() else { return };
    let Some(helpers) = helpers.filter(|_| parts.peek().is_some()) else {
        return [first].into_iter().chain(parts).for_each(work);
    };
    let parts: VecDeque<T> = [first].into_iter().chain(parts).collect();
    let wanted = parts.len() / 2;
    let parts = Mutex::new(parts);
    let step = |take: fn(&mut VecDeque<T>) -> Option<T>| {
        let part = take(&mut parts.lock().unwrap_or_else(PoisonError::into_inner));
        part.map(&work).is_some()
    };
    helpers.share(wanted, &|| step(VecDeque::pop_back), &mut || while step(VecDeque::pop_front) {});
}
