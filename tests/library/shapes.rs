//! Serde shapes that a compact encoding or a careless hash gets wrong.

use clptree::Random;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::json;
use std::collections::{BTreeMap, BTreeSet};

/// A map that keeps its order, as `IndexMap` does.
#[derive(Clone, Debug, PartialEq)]
pub struct OrderedMap(pub Vec<(u8, u8)>);

impl Serialize for OrderedMap {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

impl<'de> de::Visitor<'de> for OrderedMap {
    type Value = Self;

    fn expecting(&self, output: &mut std::fmt::Formatter) -> std::fmt::Result {
        output.write_str("entries")
    }

    fn visit_map<A: de::MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(entry) = entries.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for OrderedMap {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self(Vec::new()))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bounds {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub low: Option<u8>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub high: Option<u8>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "weather")]
pub enum Tagged {
    Fair,
    Rain { millimetres: f32 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Untagged {
    Flag(bool),
    Count(u64),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flattened {
    #[serde(flatten)]
    bounds: Bounds,
    #[serde(flatten)]
    rest: BTreeMap<String, Option<Option<u8>>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Shape {
    #[default]
    Plain,
    Ordered(OrderedMap),
    Skipping(Bounds),
    Tagged(Tagged),
    Untagged(Untagged),
    Flattened(Flattened),
    Json(serde_json::Value),
    Set(BTreeSet<u8>),
}

impl Shape {
    pub const KINDS: u64 = 8;

    /// One of two values of a kind, which differ as little as can be.
    pub fn new(kind: u64, is_first: bool) -> Self {
        let bounds = Bounds { low: is_first.then_some(1), high: (!is_first).then_some(1) };
        match kind {
            0 => Self::Ordered(OrderedMap(if is_first { vec![(1, 2), (3, 4)] } else { vec![(3, 4), (1, 2)] })),
            1 => Self::Skipping(bounds),
            2 => Self::Tagged(if is_first { Tagged::Fair } else { Tagged::Rain { millimetres: 0.1 } }),
            3 => Self::Untagged(if is_first { Untagged::Flag(true) } else { Untagged::Count(1) }),
            4 => Self::Flattened(Flattened { bounds, rest: [("depth".into(), Some(None))].into() }),
            5 => Self::Json(if is_first { json!({ "a": [null] }) } else { json!({ "a": [0] }) }),
            6 => Self::Set([0, u8::from(is_first)].into()),
            _ if is_first => Self::Plain,
            _ => Self::Set([].into()),
        }
    }

    /// A hash that owes nothing to serde.
    pub fn hash(&self) -> u64 {
        format!("{self:?}").bytes().fold(0, |hash, byte| Random::new(hash ^ u64::from(byte)).bits())
    }
}
