//! An owner's record of who holds proxies of its variables by id.

use crate::vocabulary::ClpId;
use lp::slots::{NONE, put};
use smallvec::SmallVec;

/// The CLPs that read each variable by id, as linked lists whose heads the caller keeps.
#[derive(Default)]
pub(super) struct IdReaders {
    links: Vec<(ClpId, u32)>,
    free: Vec<u32>,
}

impl IdReaders {
    #[inline]
    pub fn iter(&self, head: u32) -> impl Iterator<Item = ClpId> {
        let link = |at: u32| self.links.get(at as usize);
        std::iter::successors(link(head), move |&&(_, next)| link(next)).map(|&(reader, _)| reader)
    }

    pub fn is_empty(&self) -> bool {
        self.links.len() == self.free.len()
    }

    /// The readers on all lists.
    pub fn all(&self) -> impl Iterator<Item = ClpId> {
        self.links.iter().map(|link| link.0).filter(|&reader| reader != NONE)
    }

    pub fn add(&mut self, head: &mut u32, reader: ClpId) {
        if !self.iter(*head).any(|other| other == reader) {
            let at = self.free.pop().unwrap_or(self.links.len() as u32);
            put(&mut self.links, at, (reader, *head));
            *head = at;
        }
    }

    /// Takes the readers that pass `leaves` off a list, and says whether there were any.
    pub fn remove(&mut self, head: &mut u32, leaves: impl Fn(ClpId) -> bool) -> bool {
        let (mut at, freed) = (std::mem::replace(head, NONE), self.free.len());
        while let Some(link) = self.links.get_mut(at as usize) {
            let (reader, next) = *link;
            if leaves(reader) {
                link.0 = NONE;
                self.free.push(at);
            } else {
                link.1 = std::mem::replace(head, at);
            }
            at = next;
        }
        self.free.len() > freed
    }
}

pub(super) type Readers = SmallVec<[ClpId; 4]>;
