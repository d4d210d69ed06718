//! Sets of links. A link is kept with both its agents, and so has two *ends*.

use super::{
    structs::Structs,
    values::{DataType, Words},
};
use serde::{Deserialize, Serialize};

/// A set of links from the agents of one kind to those of another, or of the same.
#[derive(Deserialize)]
pub struct LinkSet {
    /// The ends that the first have, and those that the second have.
    pub(crate) ends: [End; 2],
    /// The columns that each link has.
    pub(crate) types: Vec<DataType>,
    #[serde(skip)]
    pub(crate) structs: Vec<Structs>,
    pub(crate) signature: String,
}

/// The ends of some links that the agents of one kind have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct End {
    /// The number of their set, from 1. The plain links, which any agents may make and which have no values, are the set 0.
    pub set: u32,
    /// The kind at their other ends.
    pub other: u32,
    /// Which way they point.
    pub way: Way,
}

/// Which way a link points, as one of its agents sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "the variants read with the sentence above")]
pub enum Way {
    Both,
    Out,
    In,
}

impl End {
    /// Those of the plain links to agents of the kind `other`.
    #[inline]
    pub fn plain(other: u32) -> Self {
        Self { set: 0, other, way: Way::Both }
    }

    /// The other ends of the same links, if these are at the kind `own`.
    pub(crate) fn mirror(self, own: u32) -> Self {
        Self { other: own, way: [Way::Both, Way::In, Way::Out][self.way as usize], ..self }
    }
}

/// What one link holds: its words, or in a Rust model its struct.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct LinkValue {
    pub(crate) words: Words,
    pub(crate) value: Option<Structs>,
}

/// That a link is made or cut. One that exists gets the new value.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Relink {
    /// With its value, if its set has any.
    Make(Option<Box<LinkValue>>),
    /// With all that are parallel to it.
    Cut,
}

impl Relink {
    /// That one is made with these `words`.
    pub fn with_words(words: Words) -> Self {
        Self::Make((!words.is_empty()).then(|| Box::new(LinkValue { words, value: None })))
    }
}
