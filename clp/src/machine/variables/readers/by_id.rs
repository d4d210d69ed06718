//! An owner's record of who holds proxies of its variables by id.

use crate::vocabulary::ClpId;
use lp::slots::{NONE, put, reorder};
use smallvec::SmallVec;

pub type Readers = SmallVec<[ClpId; 4]>;

#[derive(Clone, Copy)]
struct ReaderLink {
    /// It is [`NONE`] in a link that is free.
    reader: ClpId,
    next: u32,
}

/// The CLPs that read each slot by id, as linked lists.
#[derive(Default)]
pub struct IdReaders {
    /// The first link of each slot, as far as any has had a reader.
    heads: Vec<u32>,
    links: Vec<ReaderLink>,
    free: Vec<u32>,
}

impl IdReaders {
    #[inline]
    fn head(&self, slot: u32) -> u32 {
        self.heads.get(slot as usize).copied().unwrap_or(NONE)
    }

    #[inline]
    pub fn has(&self, slot: u32) -> bool {
        self.head(slot) != NONE
    }

    #[inline]
    pub fn prefetch(&self, slot: u32) {
        self.heads.get(slot as usize).inspect(|&head| ddm::prefetch(head));
    }

    #[inline]
    pub fn of(&self, slot: u32) -> impl Iterator<Item = ClpId> {
        let link = |at: u32| self.links.get(at as usize);
        std::iter::successors(link(self.head(slot)), move |last| link(last.next)).map(|link| link.reader)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.links.len() == self.free.len()
    }

    /// The readers of all slots.
    pub fn all(&self) -> impl Iterator<Item = ClpId> {
        self.links.iter().map(|link| link.reader).filter(|&reader| reader != NONE)
    }

    pub fn add(&mut self, slot: u32, reader: ClpId) {
        if self.of(slot).any(|other| other == reader) {
            return;
        }
        self.heads.resize(self.heads.len().max(slot as usize + 1), NONE);
        let at = self.free.pop().unwrap_or(self.links.len() as u32);
        let next = std::mem::replace(&mut self.heads[slot as usize], at);
        put(&mut self.links, at, ReaderLink { reader, next });
    }

    /// Takes the readers that pass `leaves` off the list of `slot`, and says whether there were any.
    pub fn remove(&mut self, slot: u32, leaves: impl Fn(ClpId) -> bool) -> bool {
        let Some(head) = self.heads.get_mut(slot as usize) else { return false };
        let free_before = self.free.len();
        let mut at = std::mem::replace(head, NONE);
        while let Some(link) = self.links.get_mut(at as usize) {
            let next = link.next;
            if leaves(link.reader) {
                link.reader = NONE;
                self.free.push(at);
            } else {
                link.next = std::mem::replace(head, at);
            }
            at = next;
        }
        self.free.len() > free_before
    }

    /// Takes them off all lists.
    pub fn remove_everywhere(&mut self, leaves: impl Fn(ClpId) -> bool) {
        if self.all().any(&leaves) {
            (0..self.heads.len() as u32).for_each(|slot| _ = self.remove(slot, &leaves));
        }
    }

    /// Follows a reordering of a table that had so many `slots`.
    pub fn reorder(&mut self, order: &[u32], slots: usize) {
        if !self.heads.is_empty() {
            self.heads.resize(slots, NONE);
            reorder(&mut self.heads, order);
        }
    }
}
