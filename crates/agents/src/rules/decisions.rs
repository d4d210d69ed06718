//! What a rule has decided.

use crate::{
    plan::{
        links::{End, Relink},
        structs::Structs,
        values::{DataType, Field, NOBODY, Who, Words},
    },
    storage::{column::Column, selecting::ascending, values::Values},
};
use serde::{Deserialize, Serialize};

/// What not all who ask for it may get.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Claim {
    /// So much of a number, or all of it.
    Take(Field, Option<u64>),
    /// So much of a number, or else as much as there is.
    TakeUpTo(Field, u64),
    /// To have its id written into this column, if nobody's is there.
    Own(u32),
    /// To be the one that removes the other.
    Remove,
}

impl Claim {
    /// Grants it to the agent `id` if the other in `slot` allows that, and returns what that adds to the agent's column
    /// `into`. A removal is always granted, and left to the caller.
    pub(crate) fn grant(self, id: u64, into: Option<Field>, values: &mut Values, slot: u32) -> Option<(Field, u64)> {
        let (sort, won) = match self {
            Self::TakeUpTo(field, most) => {
                let has_enough = field.sort.subtract(values.word(field.at as usize, slot), most).is_some();
                return Self::Take(field, has_enough.then_some(most)).grant(id, into, values, slot);
            }
            Self::Take(Field { at, sort }, amount) => {
                let stock = values.word(at as usize, slot);
                let amount = amount.unwrap_or(stock);
                let left = sort.subtract(stock, amount)?;
                values.column_mut(at as usize).set_word(slot, left);
                (sort, amount)
            }
            Self::Own(at) if values.word(at as usize, slot) != NOBODY => return None,
            Self::Own(at) => {
                values.column_mut(at as usize).set_word(slot, id);
                (DataType::Bool, 1)
            }
            Self::Remove => (DataType::Bool, 1),
        };
        into.filter(|_| won != 0).map(|into| (into, into.sort.convert(sort, won)))
    }
}

/// Puts some `words` into their columns of a `slot`, and returns what that adds to the column `into` of the one who does.
pub(crate) fn set(words: &[(u32, u64)], into: Option<Field>, values: &mut Values, slot: u32) -> Option<(Field, u64)> {
    words.iter().for_each(|&(column, word)| values.column_mut(column as usize).set_word(slot, word));
    into.map(|into| (into, into.sort.convert(DataType::Bool, 1)))
}

/// The number of a handler, and a message or a reply for it.
pub type Handled = (u32, Structs);

/// An agent that is to be born.
#[derive(Clone, PartialEq)]
pub struct Child {
    pub(crate) kind: u32,
    pub(crate) words: Words,
    /// Its struct, in a Rust model.
    pub(crate) value: Option<Structs>,
}

/// What a member does, besides changing its own columns.
#[derive(Clone, PartialEq)]
#[allow(missing_docs, reason = "the fields read with their variants")]
pub enum Intent {
    /// It ends.
    Die,
    /// It goes to a random cell that has room.
    MoveToEmpty,
    /// In exact turns, it has another turn at once.
    Again,
    /// It has a child, with or without a link to it.
    Spawn { child: Child, is_linked: bool },
    /// It adds to another's column.
    Add { to: Who, field: Field, amount: u64 },
    /// It asks another for something. What it gets is added to its own column `into`. Those with a lower `place` are
    /// served first.
    Ask { of: Who, claim: Claim, into: Option<Field>, place: u64 },
    /// It sets some columns of another, unless a third one does.
    Set { of: Who, words: Box<[(u32, u64)]>, into: Option<Field> },
    /// In a Rust model, it makes a request of another. Those with a lower `place` are served first.
    Request { of: Who, request: Box<Handled>, place: u64 },
    /// It adds a row to the log with this number.
    Record(u32, Words),
    /// It sends a letter, which takes so many steps.
    Send { to: u64, channel: u32, words: Words, steps: u64 },
    /// It makes or cuts a link.
    Link { end: End, to: u64, relink: Relink },
}

/// One call by which a rule has some members act. For each it has some words, of which the first is the id of the other, if
/// there is one.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "the variants are those of `Intent` and `Claim`")]
pub enum Deed {
    Die,
    MoveToEmpty,
    Again,
    /// With the words of the child.
    Spawn {
        kind: u32,
        is_linked: bool,
    },
    /// With the amount.
    Add {
        kind: u32,
        field: Field,
    },
    /// With its place in the queue, which is a number of the type `order`, and then the amount unless that is all.
    Take {
        kind: u32,
        stock: Field,
        order: DataType,
        partly: bool,
        into: Option<Field>,
    },
    Own {
        kind: u32,
        at: u32,
        into: Option<Field>,
    },
    Remove {
        kind: u32,
        into: Option<Field>,
    },
    /// With a word for each of the columns.
    Set {
        kind: u32,
        columns: Vec<u32>,
        into: Option<Field>,
    },
    /// With the words of the row.
    Record {
        log: u32,
    },
    /// With the steps that it takes, and the words of the letter.
    Send {
        channel: u32,
    },
    /// With the words of the link.
    Link {
        end: End,
    },
    Unlink {
        end: End,
    },
}

impl Deed {
    /// What a member with these `words` does.
    #[inline]
    pub fn intent(&self, words: &[u64]) -> Intent {
        let other = |kind| Who { kind, id: words[0] };
        match *self {
            Self::Die => Intent::Die,
            Self::MoveToEmpty => Intent::MoveToEmpty,
            Self::Again => Intent::Again,
            Self::Spawn { kind, is_linked } => {
                Intent::Spawn { child: Child { kind, words: words.into(), value: None }, is_linked }
            }
            Self::Add { kind, field } => Intent::Add { to: other(kind), field, amount: words[1] },
            Self::Take { kind, stock, order, partly, into } => {
                let claim = match words.get(2) {
                    Some(&most) if partly => Claim::TakeUpTo(stock, most),
                    amount => Claim::Take(stock, amount.copied()),
                };
                Intent::Ask { of: other(kind), claim, into, place: ascending(order, words[1]) }
            }
            Self::Set { kind, ref columns, into } => Intent::Set {
                of: other(kind),
                words: columns.iter().copied().zip(words[1..].iter().copied()).collect(),
                into,
            },
            Self::Record { log } => Intent::Record(log, words.into()),
            Self::Own { kind, at, into } => {
                Intent::Ask { of: other(kind), claim: Claim::Own(at), into, place: u64::MAX }
            }
            Self::Remove { kind, into } => Intent::Ask { of: other(kind), claim: Claim::Remove, into, place: u64::MAX },
            Self::Send { channel } => Intent::Send { to: words[0], channel, steps: words[1], words: words[2..].into() },
            Self::Link { end } => Intent::Link { end, to: words[0], relink: Relink::with_words(words[1..].into()) },
            Self::Unlink { end } => Intent::Link { end, to: words[0], relink: Relink::Cut },
        }
    }
}

/// What the members of a batch do.
#[derive(Clone, Default)]
pub struct Decisions {
    /// The numbers of some columns, each with its new values for all members.
    pub writes: Vec<(usize, Column)>,
    /// Each with its member. Those of a member lie together, in the order of the calls, once they are [sorted](Self::sort).
    pub intents: Vec<(u32, Intent)>,
    /// Whether the rule has done something unusual for it, so that this call is to be checked.
    pub is_unusual: bool,
}

impl Decisions {
    /// Brings each member's intents together.
    pub fn sort(&mut self) {
        self.intents.sort_by_key(|intent| intent.0);
    }

    #[inline]
    pub(crate) fn slice_of(&self, member: u32) -> &[(u32, Intent)] {
        let rest = &self.intents[self.intents.partition_point(|intent| intent.0 < member)..];
        &rest[..rest.iter().take_while(|intent| intent.0 == member).count()]
    }

    pub(crate) fn intents_of(&self, member: u32) -> impl Iterator<Item = &Intent> + Clone {
        self.slice_of(member).iter().map(|intent| &intent.1)
    }

    /// Those of just these `members`, in this order.
    pub fn select(&self, members: &[u32]) -> Self {
        let intents = (0..).zip(members).flat_map(|(new, &old)| self.intents_of(old).map(move |it| (new, it.clone())));
        let writes = self.writes.iter().map(|(at, column)| (*at, column.select(members, 1)));
        Self { writes: writes.collect(), intents: intents.collect(), is_unusual: false }
    }
}
