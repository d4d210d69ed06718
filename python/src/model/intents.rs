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
    /// Where it was when the phase began, unless it has a row of its own.
    pub cell: [i32; 2],
}

/// What only the other's own LP can grant, since not all who ask may get it.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum ContestedRequest {
    /// So much of a number, or all of it.
    Take(Field, Option<u64>),
    /// To have its id written at this word, if nobody's is.
    Claim(u32),
    Remove,
}

#[derive(Clone, PartialEq)]
pub enum Intent {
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
        wish: ContestedRequest,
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
    pub intents: Vec<(usize, Intent)>,
    /// Where the intents of each member begin, and those of one more; unless there are none.
    starts: Vec<usize>,
}

impl Decisions {
    /// Those that change nothing.
    pub fn new(batch: &Batch) -> Self {
        Self { width: batch.members.width, words: batch.members.words.clone(), ..Self::default() }
    }

    /// Brings each member's intents together, in the order of the calls.
    pub fn finish(mut self) -> Self {
        self.intents.sort_by_key(|intent| intent.0);
        if !self.intents.is_empty() {
            self.starts = vec![0; self.words.len() / self.width + 1];
            self.intents.iter().for_each(|intent| self.starts[intent.0 + 1] += 1);
            (1..self.starts.len()).for_each(|at| self.starts[at] += self.starts[at - 1]);
        }
        self
    }

    #[inline]
    pub fn words_of(&self, member: usize) -> &[u64] {
        &self.words[member * self.width..][..self.width]
    }

    #[inline]
    pub fn deeds_of(&self, members: Range<usize>) -> &[(usize, Intent)] {
        if self.starts.is_empty() { &[] } else { &self.intents[self.starts[members.start]..self.starts[members.end]] }
    }
}
