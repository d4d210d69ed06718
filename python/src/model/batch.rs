//! What a rule is given: some agents or cells, and for each of its queries their pairs with what they have found.

use super::row::Row;
use clptree::{Figure, Tick};
use std::sync::Arc;

/// The ids and the words of some agents, cells or letters.
#[derive(Clone, Default)]
pub struct Table {
    pub width: usize,
    pub ids: Vec<u64>,
    /// Those of one after those of another.
    pub words: Vec<u64>,
}

impl Table {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// Returns its place.
    #[inline]
    pub fn push(&mut self, id: u64, words: impl IntoIterator<Item = u64>) -> u32 {
        self.ids.push(id);
        // There are so few that a call to copy them would take longer.
        words.into_iter().for_each(|word| self.words.push(word));
        self.ids.len() as u32 - 1
    }

    #[inline(never)]
    pub fn push_agent(&mut self, id: u64, row: &Row) -> u32 {
        self.push(id, row.words.iter().copied())
    }

    /// Adds the words of the ids that have none yet, from the `plane` of each word.
    pub fn fill<'a>(&mut self, plane: impl Fn(usize) -> &'a [u64]) {
        let first = self.words.len();
        self.words.resize(self.len() * self.width, 0);
        for at in 0..self.width {
            self.words[first..].chunks_exact_mut(self.width).zip(plane(at)).for_each(|(words, &word)| words[at] = word);
        }
    }

    #[inline]
    pub fn row(&self, at: usize) -> &[u64] {
        &self.words[at * self.width..][..self.width]
    }

    fn truncate(&mut self, length: usize) {
        self.ids.truncate(length);
        self.words.truncate(length * self.width);
    }
}

/// Neighbours are found many times over, so a small cache spares most of the copying.
const CACHE: usize = 2048;

/// What one query has found.
#[derive(Clone, Default)]
pub struct Pairs {
    /// Those that were found, most of them only once.
    pub others: Table,
    /// Where the pairs of each member of the batch end.
    pub ends: Vec<usize>,
    /// For each pair, the place of the other in `others`.
    pub places: Vec<u32>,
    /// In a continuous space, the way to the other of each pair, with a number for each of so many `axes`.
    pub offsets: Vec<f64>,
    pub axes: usize,
    /// The ids and places of some of the `others`.
    cache: Vec<(u64, u32)>,
}

impl Pairs {
    /// With room for about so many `members` and `pairs`.
    pub fn new(width: usize, axes: usize, (members, pairs): (usize, usize)) -> Self {
        let (ends, places, offsets) =
            (Vec::with_capacity(members), Vec::with_capacity(pairs), Vec::with_capacity(pairs * axes));
        Self { others: Table::new(width), ends, places, offsets, axes, cache: Vec::new() }
    }

    /// Adds pairs with those of the agents that are `found` and come with true. Each has its id, and the way to it.
    ///
    /// Each is written, and kept or not by a sum, since a branch on that would often be mispredicted.
    #[inline(always)]
    pub fn extend<'a, const AXES: usize>(
        &mut self,
        found: impl ExactSizeIterator<Item = (bool, u64, &'a Row, [f64; AXES])>,
    ) {
        let (first, mut kept) = (self.places.len(), 0);
        self.places.resize(first + found.len(), 0);
        self.offsets.resize((first + found.len()) * AXES, 0.0);
        if self.cache.is_empty() {
            self.cache.resize(CACHE, (u64::MAX, 0));
        }
        let (places, offsets, cache) =
            (&mut self.places[first..], &mut self.offsets[first * AXES..], &mut self.cache[..CACHE]);
        for (is_kept, id, row, offset) in found {
            // Rows lie in the order of their positions, so their addresses keep a neighbourhood together in the cache.
            let cached = &mut cache[std::ptr::from_ref(row).addr() / size_of::<Row>() % CACHE];
            if cached.0 != id {
                *cached = (id, self.others.push_agent(id, row));
            }
            places[kept] = cached.1;
            offsets[kept * AXES..][..AXES].copy_from_slice(&offset);
            kept += usize::from(is_kept);
        }
        self.places.truncate(first + kept);
        self.offsets.truncate((first + kept) * AXES);
    }

    fn start_of(&self, member: usize) -> usize {
        member.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    fn truncate(&mut self, members: usize) {
        let kept = self.start_of(members);
        self.ends.truncate(members);
        self.places.truncate(kept);
        self.offsets.truncate(kept * self.axes);
    }

    fn select(&self, members: &[usize]) -> Self {
        let mut chosen = Self::new(self.others.width, self.axes, (members.len(), 0));
        for &member in members {
            for pair in self.start_of(member)..self.ends[member] {
                let other = self.places[pair] as usize;
                chosen.places.push(chosen.others.push(self.others.ids[other], self.others.row(other).iter().copied()));
                chosen.offsets.extend(&self.offsets[pair * self.axes..][..self.axes]);
            }
            chosen.ends.push(chosen.places.len());
        }
        chosen
    }
}

#[derive(Clone, Default)]
pub struct Batch {
    pub rule: usize,
    pub tick: Tick,
    pub steps_done: u64,
    pub totals: Arc<[Figure]>,
    /// With a member's id, this makes its random numbers.
    pub seed: u64,
    pub members: Table,
    pub pairs: Vec<Pairs>,
}

impl Batch {
    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn pair_count(&self) -> usize {
        self.pairs.iter().map(|pairs| pairs.places.len()).sum()
    }

    /// Keeps only so many `members`, after a later one has missed something.
    pub fn truncate(&mut self, members: usize) {
        self.members.truncate(members);
        self.pairs.iter_mut().for_each(|pairs| pairs.truncate(members));
    }

    /// A batch of just these `members`, in this order.
    pub fn select(&self, members: &[usize]) -> Self {
        let mut chosen = Table::new(self.members.width);
        members.iter().for_each(|&at| _ = chosen.push(self.members.ids[at], self.members.row(at).iter().copied()));
        let pairs = self.pairs.iter().map(|pairs| pairs.select(members)).collect();
        Self { members: chosen, pairs, totals: self.totals.clone(), ..*self }
    }
}
