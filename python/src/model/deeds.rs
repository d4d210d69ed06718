//! What a rule has decided.

use super::{
    batch::Batch,
    values::{Field, Words},
};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// An agent or a cell.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Who {
    pub group: u32,
    pub id: u64,
}

/// What only the other's own LP can grant, since not all who ask may get it.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Wish {
    /// So much of a number, or all of it.
    Take(Field, Option<u64>),
    /// To have its id written at this word, if nobody's is.
    Claim(u32),
    Remove,
}

#[derive(Clone, PartialEq)]
pub enum Deed {
    Die,
    MoveToEmpty,
    Spawn {
        group: u32,
        words: Words,
        is_linked: bool,
    },
    Add {
        to: Who,
        field: Field,
        amount: u64,
    },
    /// What it gets is added to its own field `into`.
    Ask {
        of: Who,
        wish: Wish,
        into: Option<Field>,
    },
    Send {
        to: u64,
        channel: u32,
        words: Words,
        steps: u64,
    },
    Link {
        to: u64,
        is_cut: bool,
    },
}

#[derive(Default)]
pub struct Decisions {
    width: usize,
    /// The members' new words.
    pub words: Vec<u64>,
    /// Each with its member.
    pub deeds: Vec<(usize, Deed)>,
}

impl Decisions {
    /// Those that change nothing.
    pub fn new(batch: &Batch) -> Self {
        Self { width: batch.members.width, words: batch.members.words.clone(), deeds: Vec::new() }
    }

    /// Brings each member's deeds together, in the order of the calls.
    pub fn finish(mut self) -> Self {
        self.deeds.sort_by_key(|deed| deed.0);
        self
    }

    #[inline]
    pub fn words_of(&self, member: usize) -> &[u64] {
        &self.words[member * self.width..][..self.width]
    }

    #[inline]
    pub fn deeds_of(&self, members: Range<usize>) -> &[(usize, Deed)] {
        let rest = &self.deeds[self.deeds.partition_point(|deed| deed.0 < members.start)..];
        &rest[..rest.iter().take_while(|deed| deed.0 < members.end).count()]
    }
}
