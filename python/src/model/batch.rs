//! What a rule is given: some agents or cells, and for each of its queries their pairs with what they have found.

use clptree::Tick;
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
        self.words.extend(words);
        self.ids.len() as u32 - 1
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
const CACHE_BITS: u32 = 12;

/// What one query has found.
#[derive(Clone, Default)]
pub struct Pairs {
    /// Those that were found, most of them only once.
    pub others: Table,
    /// Where the pairs of each member of the batch end.
    pub ends: Vec<usize>,
    /// For each pair, the place of the other in `others`.
    pub places: Vec<u32>,
    /// In a continuous space, the way to the other along each axis.
    pub offsets: Vec<Vec<f64>>,
    cache: Vec<u32>,
}

impl Pairs {
    pub fn new(width: usize, axes: usize) -> Self {
        Self {
            others: Table::new(width),
            offsets: vec![Vec::new(); axes],
            cache: vec![0; 1 << CACHE_BITS],
            ..Self::default()
        }
    }

    /// Adds a pair with the agent `id`.
    #[inline]
    pub fn push(&mut self, id: u64, words: &[u64]) {
        let cached = &mut self.cache[(id.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - CACHE_BITS)) as usize];
        if self.others.ids.get(*cached as usize) != Some(&id) {
            *cached = self.others.push(id, words.iter().copied());
        }
        self.places.push(*cached);
    }

    fn start_of(&self, member: usize) -> usize {
        member.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    fn truncate(&mut self, members: usize) {
        let kept = self.start_of(members);
        self.ends.truncate(members);
        self.places.truncate(kept);
        self.offsets.iter_mut().for_each(|along| along.truncate(kept));
    }

    fn select(&self, members: &[usize]) -> Self {
        let mut chosen = Self::new(self.others.width, self.offsets.len());
        for &member in members {
            for pair in self.start_of(member)..self.ends[member] {
                let other = self.places[pair] as usize;
                chosen.places.push(chosen.others.push(self.others.ids[other], self.others.row(other).iter().copied()));
                chosen.offsets.iter_mut().zip(&self.offsets).for_each(|(to, from)| to.push(from[pair]));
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
    pub totals: Arc<[f64]>,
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
