//! The pairs that a matcher found.

/// Pairs of an update and a subscription: as lists, or as a bit matrix where that is smaller.
#[derive(Clone, Debug, Default)]
pub struct Matches {
    updates: usize,
    subscriptions: usize,
    /// One for each thread that wrote.
    lists: Vec<List>,
    /// Empty unless in use. Subscription `j` is bit `j % 64` of word `j / 64` in its update's row.
    bits: Vec<u64>,
}

/// Runs of pairs that have one side in common.
#[derive(Clone, Debug, Default)]
pub(super) struct List {
    pub runs: Vec<Run>,
    /// The other side of each pair. What lies past `used` is room, which a vector kernel may scribble on.
    pub others: Vec<u32>,
    pub used: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    /// Twice the number of the common region, and 1 more if that is a subscription.
    pub common: u32,
    pub length: u32,
}

impl List {
    /// Makes sure of room for `count` more.
    #[inline]
    pub fn make_room(&mut self, count: usize) {
        if self.others.len() < self.used + count {
            self.others.resize(self.used + count + 4096, 0);
        }
    }

    fn for_each(&self, visit: &mut impl FnMut(u32, u32)) {
        let mut others = self.others.iter();
        for &Run { common, length } in &self.runs {
            for &other in others.by_ref().take(length as usize) {
                if common & 1 == 0 { visit(common >> 1, other) } else { visit(other, common >> 1) }
            }
        }
    }
}

/// The positions of the ones in `words`.
pub(super) fn ones(words: &[u64]) -> impl Iterator<Item = u32> {
    (0..).zip(words).flat_map(|(at, &word)| {
        let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
        rests.take_while(|&rest| rest != 0).map(move |rest| 64 * at + rest.trailing_zeros())
    })
}

impl Matches {
    pub(super) fn reset(&mut self, updates: usize, subscriptions: usize) {
        self.updates = updates;
        self.subscriptions = subscriptions;
        self.bits.clear();
        for list in &mut self.lists {
            list.runs.clear();
            list.used = 0;
        }
    }

    fn words(&self) -> usize {
        self.subscriptions.div_ceil(64).max(1)
    }

    pub(super) fn lists(&mut self, count: usize) -> &mut [List] {
        self.lists.resize_with(self.lists.len().max(count), List::default);
        &mut self.lists[..count]
    }

    /// Turns to the bit matrix, and returns it.
    pub(super) fn matrix(&mut self) -> &mut [u64] {
        let words = self.words();
        self.bits.resize(self.updates * words, 0);
        for list in self.lists.drain(..) {
            list.for_each(&mut |update, subscription| {
                self.bits[update as usize * words + subscription as usize / 64] |= 1 << (subscription % 64);
            });
        }
        &mut self.bits
    }

    /// Adds a pair that is not there yet. Numbers beyond those of the extents being matched are ignored.
    #[inline]
    pub fn insert(&mut self, update: u32, subscription: u32) {
        let words = self.words();
        if update as usize >= self.updates || subscription as usize >= self.subscriptions {
            return;
        }
        if !self.bits.is_empty() {
            self.bits[update as usize * words + subscription as usize / 64] |= 1 << (subscription % 64);
            return;
        }
        let list = &mut self.lists(1)[0];
        match list.runs.last_mut().filter(|run| run.common == 2 * update) {
            Some(run) => run.length += 1,
            None => list.runs.push(Run { common: 2 * update, length: 1 }),
        }
        list.make_room(1);
        list.others[list.used] = subscription;
        list.used += 1;
        if list.used / 2 + list.runs.len() > self.updates * words / 2 {
            self.matrix();
        }
    }

    /// The number of pairs.
    pub fn len(&self) -> usize {
        let listed: usize = self.lists.iter().map(|list| list.used).sum();
        listed + self.bits.iter().map(|word| word.count_ones() as usize).sum::<usize>()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The numbers of updates and of subscriptions.
    pub fn shape(&self) -> (usize, usize) {
        (self.updates, self.subscriptions)
    }

    /// Shows `visit` the update and the subscription of each pair, in no set order.
    pub fn for_each(&self, mut visit: impl FnMut(u32, u32)) {
        self.lists.iter().for_each(|list| list.for_each(&mut visit));
        for (update, row) in (0..).zip(self.bits.chunks(self.words())) {
            ones(row).for_each(|subscription| visit(update, subscription));
        }
    }

    /// Shows `visit` every update in order, with its subscriptions in order.
    pub fn for_each_row(&self, mut visit: impl FnMut(u32, &[u32])) {
        let pairs = if self.bits.is_empty() { self.pairs() } else { Vec::new() };
        let mut pairs = pairs.into_iter().peekable();
        let mut rows = self.bits.chunks(self.words());
        let mut row = Vec::new();
        for update in 0..self.updates as u32 {
            row.clear();
            row.extend(ones(rows.next().unwrap_or_default()));
            row.extend(std::iter::from_fn(|| pairs.next_if(|pair| pair.0 == update)).map(|pair| pair.1));
            visit(update, &row);
        }
    }

    /// All pairs, in order.
    pub fn pairs(&self) -> Vec<(u32, u32)> {
        let mut pairs = Vec::with_capacity(self.len());
        self.for_each(|update, subscription| pairs.push((update, subscription)));
        pairs.sort_unstable();
        pairs
    }
}
