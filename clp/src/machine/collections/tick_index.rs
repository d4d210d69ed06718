//! A number for each of some ticks, by which a list of any type can be kept in order of time.

use lp::{Tick, id::NEVER};
use std::collections::BTreeMap;

/// It stands in for a `BTreeMap` of the list's own items, which would be compiled again for each of a model's types.
pub struct TickIndex {
    places: BTreeMap<Tick, usize>,
    free: Vec<usize>,
    first: Tick,
}

impl Default for TickIndex {
    fn default() -> Self {
        Self { places: BTreeMap::new(), free: Vec::new(), first: NEVER }
    }
}

impl TickIndex {
    #[inline]
    pub fn first(&self) -> Tick {
        self.first
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    /// The place of `tick`. A new one is a place that has been freed, or else the one past the list's end.
    pub fn place_of(&mut self, tick: Tick) -> usize {
        self.first = self.first.min(tick);
        let end = self.places.len();
        *self.places.entry(tick).or_insert_with(|| self.free.pop().unwrap_or(end))
    }

    /// Frees the place of `tick`, and returns it.
    pub fn remove(&mut self, tick: Tick) -> Option<usize> {
        let place = self.places.remove(&tick)?;
        self.free.push(place);
        self.first = self.places.first_key_value().map_or(NEVER, |(&first, _)| first);
        Some(place)
    }

    /// The ticks from `first` to `last`, each with its place.
    pub fn between(&self, first: Tick, last: Tick) -> Vec<(Tick, usize)> {
        self.places.range(first..=last).map(|(&tick, &place)| (tick, place)).collect()
    }
}
