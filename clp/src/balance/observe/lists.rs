//! Many short lists in one piece of memory.

/// Lists of numbers, end to end.
#[derive(Clone, Debug)]
pub(crate) struct Lists {
    starts: Vec<u32>,
    pub items: Vec<u32>,
}

impl Default for Lists {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl Lists {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[u32] {
        &self.items[self.range(list)]
    }

    /// Where a list lies among the items.
    #[inline]
    pub fn range(&self, list: usize) -> std::ops::Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.len()).map(|list| self.get(list))
    }

    /// The items added since the last list was closed.
    pub fn open(&self) -> &[u32] {
        &self.items[self.starts[self.len()] as usize..]
    }

    pub fn close(&mut self) {
        self.starts.push(self.items.len() as u32);
    }

    pub fn discard_open(&mut self) {
        self.items.truncate(self.starts[self.len()] as usize);
    }

    /// For each item below `count`, the lists that hold it.
    pub fn transposed(&self, count: usize) -> Self {
        let (mut starts, mut items) = (vec![0; count + 2], vec![0; self.items.len()]);
        self.items.iter().for_each(|&item| starts[item as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        for (list, members) in (0..).zip(self.iter()) {
            for &item in members {
                items[starts[item as usize + 1] as usize] = list;
                starts[item as usize + 1] += 1;
            }
        }
        starts.pop();
        Self { starts, items }
    }
}
