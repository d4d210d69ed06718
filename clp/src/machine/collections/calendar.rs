//! A priority queue for things that fall due at ticks, at a constant cost for each however finely time is counted.
//!
//! It is a hierarchical timing wheel. Ticks are read as numbers in base 64. An item lies on the level of the highest
//! digit in which its tick differs from the wheel's `base`, in the bucket of that digit. So all items of one tick share
//! a bucket, where they keep their order.

use lp::{Tick, id::NEVER, message::Message};

const BITS: u32 = 6;

/// A bucket with no more items than this is searched, and not spread over the levels below.
const MOST_SEARCHED: usize = 12;

/// An empty bucket keeps room for no more items than this.
const KEPT_ROOM: usize = 64;

/// Something that falls due.
pub(crate) trait Timed {
    fn due(&self) -> Tick;
}

impl Timed for Message {
    #[inline]
    fn due(&self) -> Tick {
        self.due
    }
}

impl<T> Timed for (Tick, T) {
    #[inline]
    fn due(&self) -> Tick {
        self.0
    }
}

struct Bucket<T> {
    items: Vec<T>,
    first: Tick,
    /// No item is due later.
    last: Tick,
}

impl<T> Default for Bucket<T> {
    fn default() -> Self {
        Self { items: Vec::new(), first: NEVER, last: 0 }
    }
}

pub(crate) struct Calendar<T> {
    /// Those of each level in turn, as far as they have been needed.
    buckets: Vec<Bucket<T>>,
    /// For each level, a bit for each bucket that has items.
    occupied: [u64; 11],
    /// No item is due earlier.
    base: Tick,
    first: Tick,
    /// The memory of a long list, for the next bucket that grows as long.
    spare: Vec<T>,
}

impl<T> Default for Calendar<T> {
    fn default() -> Self {
        Self { buckets: Vec::new(), occupied: [0; 11], base: 0, first: NEVER, spare: Vec::new() }
    }
}

impl<T: Timed> Calendar<T> {
    /// The first tick at which an item is due.
    #[inline]
    pub fn first(&self) -> Tick {
        self.first
    }

    pub fn len(&self) -> usize {
        self.buckets.iter().map(|bucket| bucket.items.len()).sum()
    }

    /// All items, those of each tick in their order.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.buckets.iter().flat_map(|bucket| &bucket.items)
    }

    #[inline]
    fn bucket_of(&self, tick: Tick) -> usize {
        let level = ((tick ^ self.base) | 1).ilog2() / BITS;
        (level << BITS) as usize + (tick >> (level * BITS) & 63) as usize
    }

    /// Gets the bucket of `tick` ready for an item, and returns its number.
    #[inline(always)]
    fn open(&mut self, tick: Tick) -> usize {
        if tick < self.base {
            self.turn_back(tick);
        }
        let at = self.bucket_of(tick);
        if at >= self.buckets.len() {
            self.add_levels(at);
        }
        let bucket = &mut self.buckets[at];
        (bucket.first, bucket.last) = (bucket.first.min(tick), bucket.last.max(tick));
        self.occupied[at >> BITS] |= 1 << (at & 63);
        self.first = self.first.min(tick);
        at
    }

    #[inline(always)]
    pub fn push(&mut self, item: T) {
        let at = self.open(item.due());
        if self.buckets[at].items.len() == self.buckets[at].items.capacity() {
            self.grow(at);
        }
        self.buckets[at].items.push(item);
    }

    #[cold]
    fn add_levels(&mut self, at: usize) {
        self.buckets.resize_with((at | 63) + 1, Bucket::default);
    }

    #[cold]
    fn grow(&mut self, at: usize) {
        let items = &mut self.buckets[at].items;
        if (items.len() + 1..16 * items.len()).contains(&self.spare.capacity()) {
            self.spare.append(items);
            *items = std::mem::take(&mut self.spare);
        }
    }

    /// Moves all of `items` here. A long list for one tick is not copied.
    #[inline]
    pub fn append(&mut self, items: &mut Vec<T>) {
        let is_long = items.len() > KEPT_ROOM && 4 * items.len() >= items.capacity();
        if is_long && items.iter().all(|item| item.due() == items[0].due()) {
            let at = self.open(items[0].due());
            if self.buckets[at].items.is_empty() {
                self.buckets[at].items = std::mem::replace(items, std::mem::take(&mut self.spare));
            }
            return self.buckets[at].items.append(items);
        }
        items.drain(..).for_each(|item| self.push(item));
    }

    /// Makes an earlier tick the base. Only a rollback needs that.
    #[cold]
    fn turn_back(&mut self, tick: Tick) {
        let below = self.bucket_of(tick) & !63;
        let mut items = Vec::new();
        for bucket in self.buckets.iter_mut().take(below) {
            items.append(&mut bucket.items);
            bucket.first = NEVER;
            bucket.last = 0;
        }
        self.occupied[..below >> BITS].fill(0);
        self.base = tick;
        items.into_iter().for_each(|item| self.push(item));
    }

    #[inline]
    fn first_bucket(&self) -> Option<usize> {
        let level = self.occupied.iter().position(|&bits| bits != 0)?;
        Some((level << BITS) + self.occupied[level].trailing_zeros() as usize)
    }

    /// Appends the items due at `tick` to `taken`, in their order. None may be due earlier.
    #[inline]
    pub fn take(&mut self, tick: Tick, taken: &mut Vec<T>) {
        if self.first == tick {
            self.take_some(tick + 1, taken);
        }
    }

    /// The same for all that are due before `end`. Only those of each tick are in order.
    #[inline]
    pub fn take_before(&mut self, end: Tick, taken: &mut Vec<T>) {
        while self.first < end {
            self.take_some(end, taken);
        }
    }

    /// Takes from the first bucket what is due before `end`.
    fn take_some(&mut self, end: Tick, taken: &mut Vec<T>) {
        let (tick, Some(at)) = (self.first, self.first_bucket()) else { return };
        let bucket = &mut self.buckets[at];
        if bucket.last >= end && bucket.items.len() <= MOST_SEARCHED {
            let (mut next, mut place) = (NEVER, 0);
            while let Some(due) = bucket.items.get(place).map(T::due) {
                if due < end {
                    taken.push(bucket.items.remove(place));
                } else {
                    next = next.min(due);
                    place += 1;
                }
            }
            if place > 0 {
                bucket.first = next;
                self.first = next;
                return;
            }
        }
        let Bucket { mut items, last, .. } = std::mem::take(bucket);
        self.occupied[at >> BITS] &= !(1 << (at & 63));
        self.base = tick;
        if last >= end {
            items.drain(..).for_each(|item| if item.due() < end { taken.push(item) } else { self.push(item) });
        } else if taken.is_empty() && items.len() > KEPT_ROOM {
            std::mem::swap(taken, &mut items);
        } else {
            taken.append(&mut items);
        }
        if items.capacity() <= KEPT_ROOM {
            self.buckets[at].items = items;
        } else {
            self.spare = items;
        }
        self.find_first();
    }

    #[inline]
    fn find_first(&mut self) {
        self.first = self.first_bucket().map_or(NEVER, |at| self.buckets[at].first);
    }

    /// One of the first items, unless it would take a long search.
    #[inline]
    pub fn peek(&self) -> Option<&T> {
        self.buckets[self.first_bucket()?].items.iter().take(MOST_SEARCHED).find(|item| item.due() == self.first)
    }

    /// Drops the items that are due from `tick` on.
    pub fn truncate(&mut self, tick: Tick) {
        for level in 0..self.occupied.len() {
            let mut bits = self.occupied[level];
            while bits != 0 {
                let at = (level << BITS) + bits.trailing_zeros() as usize;
                if self.buckets[at].last >= tick {
                    self.buckets[at].items.retain(|item| item.due() < tick);
                    self.measure(at);
                }
                bits &= bits - 1;
            }
        }
        self.find_first();
    }

    /// Removes the item that was last added for `tick`.
    pub fn take_back(&mut self, tick: Tick) {
        let at = self.bucket_of(tick);
        let Some(Bucket { items, first, .. }) = self.buckets.get_mut(at) else { return };
        if let Some(place) = items.iter().rposition(|item| item.due() == tick) {
            items.remove(place);
        }
        if *first == tick && !items.iter().rev().any(|item| item.due() == tick) {
            self.measure(at);
            self.find_first();
        }
    }

    /// Appends the items that pass `leaves` to `taken`, those of each tick in their order.
    pub fn extract(&mut self, leaves: impl Fn(&T) -> bool, taken: &mut Vec<T>) {
        for at in 0..self.buckets.len() {
            taken.extend(self.buckets[at].items.extract_if(.., |item| leaves(item)));
            self.measure(at);
        }
        self.find_first();
    }

    /// Brings what is known of a bucket up to date, after items have left it.
    fn measure(&mut self, at: usize) {
        let bucket = &mut self.buckets[at];
        let dues = bucket.items.iter().map(T::due);
        (bucket.first, bucket.last) = dues.fold((NEVER, 0), |(first, last), due| (first.min(due), last.max(due)));
        self.occupied[at >> BITS] &= !(u64::from(bucket.items.is_empty()) << (at & 63));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lp::Random;

    #[test]
    fn gives_what_a_sorted_list_gives() {
        for seed in 0..300 {
            let (mut random, mut calendar, mut list) = (Random::new(seed), Calendar::default(), Vec::new());
            let (reach, mut now) = (1 << random.below(62), random.below(1 << 62) >> random.below(62));
            for step in 0..400 {
                let due = |random: &mut Random| now.saturating_add(random.below(reach)).min(NEVER / 2);
                match random.below(12) {
                    0 => now -= random.below(now.min(reach) + 1),
                    1 => {
                        let (due, count) = (due(&mut random), random.below(100));
                        let mut items: Vec<_> = (0..count).map(|at| (due, 100 * step + at)).collect();
                        list.extend(&items);
                        calendar.append(&mut items);
                    }
                    2 if let Some(&(due, _)) = random.pick(&list) => {
                        calendar.take_back(due);
                        list.remove(list.iter().rposition(|item| item.0 == due).unwrap());
                    }
                    3 => {
                        calendar.extract(|item| item.1 % 7 == step % 7, &mut Vec::new());
                        list.retain(|item| item.1 % 7 != step % 7);
                    }
                    4 => {
                        let end = due(&mut random);
                        calendar.truncate(end);
                        list.retain(|item| item.0 < end);
                    }
                    5..9 if !list.is_empty() => {
                        let mut taken = Vec::new();
                        now = calendar.first();
                        let end = now + 1 + random.below(2) * random.below(reach);
                        calendar.take_before(end, &mut taken);
                        let mut right = Vec::from_iter(list.extract_if(.., |item| item.0 < end));
                        [&mut taken, &mut right].into_iter().for_each(|items| items.sort_by_key(|item| item.0));
                        assert_eq!(taken, right, "seed {seed}");
                    }
                    _ => {
                        for at in 0..random.below(5) {
                            list.push((due(&mut random), 100 * step + at));
                            calendar.push(list[list.len() - 1]);
                        }
                    }
                }
                let first = list.iter().map(|item| item.0).min().unwrap_or(NEVER);
                assert_eq!((calendar.first(), calendar.len()), (first, list.len()), "seed {seed}");
            }
        }
    }
}
