//! A column's share of the digest, kept in blocks so that asking again costs what has changed.

const BLOCK: u32 = 16;

#[derive(Default)]
pub(crate) struct DigestSums {
    blocks: Vec<u64>,
    total: u64,
    /// The blocks that have changed, as long as they are fewer than `room`.
    changed: Vec<u32>,
    room: usize,
}

impl DigestSums {
    /// Notes that what is in `slot` may have changed.
    #[inline]
    pub fn touch(&mut self, slot: u32) {
        if self.changed.len() < self.room {
            self.changed.push(slot / BLOCK);
        }
    }

    /// The same for many.
    pub fn touch_all(&mut self, slots: &[u32]) {
        self.changed.extend(slots.iter().take(self.room.saturating_sub(self.changed.len())).map(|slot| slot / BLOCK));
    }

    /// Notes that anything may have.
    pub fn forget(&mut self) {
        self.room = 0;
    }

    /// The sum of the terms of so many `slots`.
    pub fn total(&mut self, slots: usize, term: &dyn Fn(u32) -> u64) -> u64 {
        let count = slots.div_ceil(BLOCK as usize);
        if self.changed.len() >= self.room {
            self.blocks = Vec::new();
            self.total = 0;
            self.changed = (0..count as u32).collect();
        }
        self.blocks.resize(count, 0);
        self.changed.sort_unstable();
        self.changed.dedup();
        for block in self.changed.drain(..) {
            let sum = (block * BLOCK..(slots as u32).min((block + 1) * BLOCK)).map(term).fold(0, u64::wrapping_add);
            let old = std::mem::replace(&mut self.blocks[block as usize], sum);
            self.total = self.total.wrapping_sub(old).wrapping_add(sum);
        }
        self.room = count + 1;
        self.total
    }
}
