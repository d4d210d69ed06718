//! Putting lists in order of slot, by counting where they are long.

/// A list with fewer items than one for so many slots is sorted by comparing.
const SPARSE: usize = 24;

/// Memory that is kept from one sort to the next.
#[derive(Default)]
pub(crate) struct SlotSorter {
    counts: Vec<u32>,
    sorted: Vec<(u32, u32)>,
    bits: Vec<u64>,
}

impl SlotSorter {
    /// Sorts pairs of one of so many `slots` and a number. The numbers must ascend.
    #[inline]
    pub fn sort_pairs(&mut self, pairs: &mut Vec<(u32, u32)>, slots: usize) {
        if pairs.len() > 1 {
            self.sort_many_pairs(pairs, slots);
        }
    }

    fn sort_many_pairs(&mut self, pairs: &mut Vec<(u32, u32)>, slots: usize) {
        if pairs.len() * SPARSE < slots || pairs.is_sorted() {
            return pairs.sort_unstable_by_key(|&(slot, number)| u64::from(slot) << 32 | u64::from(number));
        }
        self.counts.clear();
        self.counts.resize(slots, 0);
        let counts = &mut self.counts[..];
        pairs.iter().for_each(|pair| counts[pair.0 as usize] += 1);
        counts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        self.sorted.resize(pairs.len(), (0, 0));
        for &pair in pairs.iter() {
            let next = &mut counts[pair.0 as usize];
            self.sorted[*next as usize] = pair;
            *next += 1;
        }
        std::mem::swap(pairs, &mut self.sorted);
    }

    /// Sorts a list of some of so many `slots`, and keeps each once.
    #[inline]
    pub fn sort_set(&mut self, list: &mut Vec<u32>, slots: usize) {
        if !list.is_sorted_by(|a, b| a < b) {
            self.sort_unsorted_set(list, slots);
        }
    }

    fn sort_unsorted_set(&mut self, list: &mut Vec<u32>, slots: usize) {
        if list.len() * 8 * SPARSE < slots {
            list.sort_unstable();
            return list.dedup();
        }
        self.bits.resize(slots.div_ceil(64), 0);
        list.drain(..).for_each(|slot| self.bits[slot as usize / 64] |= 1 << (slot % 64));
        for (first, word) in (0..).step_by(64).zip(&mut self.bits) {
            while *word != 0 {
                list.push(first + word.trailing_zeros());
                *word &= *word - 1;
            }
        }
    }
}
