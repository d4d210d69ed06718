//! The points that have changed their cells since the index was built. Adding or removing one takes constant time.

use super::{
    area::Cells,
    geometry::{Coordinates, Shape},
};
use crate::slots::NONE;
use foldhash::HashMap;

/// A point, linked to the others in its bucket.
#[derive(Clone, Copy)]
struct Node {
    point: Coordinates,
    cell: [i64; 3],
    slot: u32,
    previous: u32,
    next: u32,
}

#[derive(Default)]
pub(super) struct Recent {
    nodes: Vec<Node>,
    /// The first node of each bucket. Their number is a power of two.
    heads: Vec<u32>,
    by_slot: HashMap<u32, u32>,
}

impl Recent {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    pub fn clear(&mut self) {
        self.nodes.clear();
        self.heads.clear();
        self.by_slot.clear();
    }

    /// The hash bucket of a cell. Cells that are adjacent along x get adjacent buckets.
    #[inline]
    fn bucket(&self, [x, y, z]: [i64; 3]) -> usize {
        let row = (y as u64).wrapping_add((z as u64) << 21).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        row.wrapping_add(x as u64) as usize & (self.heads.len() - 1)
    }

    /// Adds `slot`, or moves it.
    pub fn insert(&mut self, slot: u32, cell: [i64; 3], point: Coordinates) {
        self.remove(slot);
        let at = self.nodes.len() as u32;
        if 4 * self.nodes.len() >= self.heads.len() {
            self.heads.clear();
            self.heads.resize((8 * self.nodes.len()).max(256), NONE);
            (0..at).for_each(|at| self.link(at));
        }
        self.nodes.push(Node { point, cell, slot, previous: NONE, next: NONE });
        self.by_slot.insert(slot, at);
        self.link(at);
    }

    /// Says whether `slot` was there.
    pub fn remove(&mut self, slot: u32) -> bool {
        let Some(at) = (!self.is_empty()).then(|| self.by_slot.remove(&slot)).flatten() else { return false };
        self.unlink(at);
        let last = self.nodes.len() as u32 - 1;
        if at != last {
            self.unlink(last);
            self.nodes[at as usize] = self.nodes[last as usize];
            self.by_slot.insert(self.nodes[at as usize].slot, at);
            self.link(at);
        }
        self.nodes.pop();
        true
    }

    fn link(&mut self, at: u32) {
        let bucket = self.bucket(self.nodes[at as usize].cell);
        let next = std::mem::replace(&mut self.heads[bucket], at);
        (self.nodes[at as usize].previous, self.nodes[at as usize].next) = (NONE, next);
        if let Some(next) = self.nodes.get_mut(next as usize) {
            next.previous = at;
        }
    }

    fn unlink(&mut self, at: u32) {
        let Node { cell, previous, next, .. } = self.nodes[at as usize];
        let bucket = self.bucket(cell);
        *self.nodes.get_mut(previous as usize).map_or(&mut self.heads[bucket], |node| &mut node.next) = next;
        if let Some(next) = self.nodes.get_mut(next as usize) {
            next.previous = previous;
        }
    }

    /// Calls `found` once for each point in `cells`, and returns the number of cells visited. If the cells outnumber
    /// the points by more than 16, it calls `found` for all points instead and returns 0, so the caller must filter
    /// them.
    #[inline]
    pub fn each_in(&self, shape: &Shape, cells: &Cells, mut found: impl FnMut(u32, Coordinates)) -> usize {
        let spans = [0, 1, 2].map(|axis| {
            let low = cells.low[axis];
            let high = cells.high[axis];
            (low, high.saturating_sub(low).saturating_add(if low <= high { 1 } else { shape.last[axis] + 2 }))
        });
        let count = spans.iter().fold(1i64, |all, &(_, width)| all.saturating_mul(width));
        if count > 16 + self.nodes.len() as i64 {
            self.nodes.iter().for_each(|node| found(node.slot, node.point));
            return 0;
        }
        let along = |axis: usize| {
            let (low, width) = spans[axis];
            let last = if cells.wraps { shape.last[axis] } else { i64::MAX };
            (low..low + width).map(move |cell| if cell > last { cell - last - 1 } else { cell })
        };
        for z in along(2) {
            for y in along(1) {
                for cell in along(0).map(|x| [x, y, z]) {
                    let mut at = self.heads[self.bucket(cell)];
                    while let Some(node) = self.nodes.get(at as usize) {
                        if node.cell == cell {
                            found(node.slot, node.point);
                        }
                        at = node.next;
                    }
                }
            }
        }
        count as usize
    }
}
