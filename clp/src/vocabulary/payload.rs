//! Typed values inside untyped messages.

use lp::{
    Data, Error, ErrorKind, LpId, Result, Tick,
    effect::{Action, Effect},
    encoding::{ListReader, ListWriter},
    slots::{reorder, sort_by_key},
};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::DeserializeOwned};
use std::{any::Any, sync::Arc};

/// A value whose type only its sender and its receiver know. It is encoded only if it leaves the process.
///
/// It holds one of three things: something of the engine's own, a model's values with their keys, or effects on those.
pub struct Payload(PayloadContents);

enum PayloadContents {
    Value(Box<dyn Encode>),
    Encoded(Result<Arc<[u8]>, String>),
}

trait Encode: Any + Send {
    fn encode(&self) -> Result<Vec<u8>, String>;
}

struct EngineValue<T>(T);

impl<T: Serialize + Send + 'static> Encode for EngineValue<T> {
    fn encode(&self) -> Result<Vec<u8>, String> {
        encode(&self.0).map_err(|flaw| flaw.to_string())
    }
}

struct RowList<V>(Vec<(u64, V)>);

impl<V: Data> Encode for RowList<V> {
    fn encode(&self) -> Result<Vec<u8>, String> {
        let mut list = ListWriter::new::<V>(self.0.len());
        list.number(self.0.len() as u64);
        for (key, value) in &self.0 {
            list.number(*key);
            list.value(value)?;
        }
        Ok(list.finish())
    }
}

impl<V: Data> RowList<V> {
    fn decode(bytes: &[u8]) -> Result<Self, String> {
        let mut list = ListReader::new(bytes)?;
        let count = list.number()? as usize;
        let mut rows = Vec::with_capacity(count.min(bytes.len()));
        for _ in 0..count {
            rows.push((list.number()?, list.value()?));
        }
        list.finish::<V>().map(|()| Self(rows))
    }
}

struct EffectList<V>(Vec<(Tick, Effect<V>)>);

/// The number of each kind of [`Action`] in a list.
const WRITE: u64 = 0;
const CREATE: u64 = 1;
const REMOVE: u64 = 2;
const UPDATE: u64 = 3;
const CLAIM: u64 = 4;

impl<V: Data> Encode for EffectList<V> {
    fn encode(&self) -> Result<Vec<u8>, String> {
        let mut list = ListWriter::new::<V>(self.0.len());
        list.number(self.0.len() as u64);
        for (due, effect) in &self.0 {
            list.number(*due);
            list.number(effect.key);
            list.number(effect.writer.key());
            match &effect.action {
                Action::Write(value) | Action::Create(value) => {
                    list.number(if matches!(effect.action, Action::Write(_)) { WRITE } else { CREATE });
                    list.value(value)?;
                }
                Action::Remove => list.number(REMOVE),
                Action::Update(packed) | Action::Claim(packed) => {
                    list.number(if matches!(effect.action, Action::Update(_)) { UPDATE } else { CLAIM });
                    list.packed(packed);
                }
            }
        }
        Ok(list.finish())
    }
}

impl<V: Data> EffectList<V> {
    fn decode(bytes: &[u8]) -> Result<Self, String> {
        let mut list = ListReader::new(bytes)?;
        let count = list.number()? as usize;
        let mut effects = Vec::with_capacity(count.min(bytes.len()));
        for _ in 0..count {
            let due = list.number()?;
            let key = list.number()?;
            let writer = LpId::new(list.number()?);
            let action = match list.number()? {
                WRITE => Action::Write(list.value()?),
                CREATE => Action::Create(list.value()?),
                UPDATE => Action::Update(list.packed()?),
                CLAIM => Action::Claim(list.packed()?),
                _ => Action::Remove,
            };
            effects.push((due, Effect { key, writer, slot: 0, action }));
        }
        list.finish::<V>().map(|()| Self(effects))
    }
}

impl Payload {
    /// Wraps a `value` of the engine's own.
    pub fn new<T: Serialize + Send + 'static>(value: T) -> Self {
        Self(PayloadContents::Value(Box::new(EngineValue(value))))
    }

    /// Wraps a model's values, each with its key.
    pub fn rows<V: Data>(rows: Vec<(u64, V)>) -> Self {
        Self(PayloadContents::Value(Box::new(RowList(rows))))
    }

    /// Wraps effects, each with the tick at which it is due.
    pub fn effects<V: Data>(effects: Vec<(Tick, Effect<V>)>) -> Self {
        Self(PayloadContents::Value(Box::new(EffectList(effects))))
    }

    /// Unwraps what [`Self::new`] has wrapped.
    pub fn open<T: DeserializeOwned + 'static>(self) -> Result<T> {
        self.unwrap(|bytes| decode(bytes).map(EngineValue).map_err(|flaw| flaw.to_string()))
            .map(|EngineValue(value)| value)
    }

    /// Unwraps what [`Self::rows`] has wrapped.
    pub fn open_rows<V: Data>(self) -> Result<Vec<(u64, V)>> {
        self.unwrap(RowList::decode).map(|RowList(rows)| rows)
    }

    /// Unwraps what [`Self::effects`] has wrapped.
    pub fn open_effects<V: Data>(self) -> Result<Vec<(Tick, Effect<V>)>> {
        self.unwrap(EffectList::decode).map(|EffectList(effects)| effects)
    }

    /// The rows of all `parts`, in order of key.
    pub fn merge_rows<V: Data>(parts: Vec<Self>) -> Result<Vec<(u64, V)>> {
        let mut rows = Vec::new();
        for part in parts {
            rows.append(&mut part.open_rows()?);
        }
        if let Some(order) = order_of(&mut rows.iter().map(|row| row.0)) {
            reorder(&mut rows, &order);
        }
        Ok(rows)
    }

    fn unwrap<T: 'static>(self, decode: fn(&[u8]) -> Result<T, String>) -> Result<T> {
        match self.0 {
            PayloadContents::Value(value) => {
                (value as Box<dyn Any>).downcast().map(|value| *value).map_err(|_| mistyped())
            }
            PayloadContents::Encoded(encoded) => encoded.and_then(|bytes| decode(&bytes)).map_err(of_the_model),
        }
    }

    /// Any number of copies, for which it is encoded once.
    pub fn copies(self) -> impl Iterator<Item = Self> {
        let encoded = match self.0 {
            PayloadContents::Value(value) => value.encode().map(Arc::from),
            PayloadContents::Encoded(encoded) => encoded,
        };
        std::iter::repeat(encoded).map(|encoded| Self(PayloadContents::Encoded(encoded)))
    }
}

/// The positions of `keys` in ascending order, unless they are in that already.
fn order_of(keys: &mut dyn Iterator<Item = u64>) -> Option<Vec<u32>> {
    let mut keyed: Vec<(u64, u32)> = keys.zip(0..).collect();
    if keyed.is_sorted() {
        return None;
    }
    sort_by_key(&mut keyed);
    Some(keyed.into_iter().map(|(_, at)| at).collect())
}

fn mistyped() -> Error {
    Error::new(ErrorKind::Internal, "a message held another type than was expected")
}

fn of_the_model(flaw: String) -> Error {
    Error::new(ErrorKind::Model, flaw)
}

/// The bytes of one of the engine's own messages.
pub fn encode<T: Serialize>(value: &T) -> Result<Vec<u8>> {
    postcard::to_stdvec(value)
        .map_err(|cause| Error::new(ErrorKind::Internal, format_args!("encoding failed: {cause}")))
}

/// The message in `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let damaged =
        |flaw: &dyn std::fmt::Display| Error::new(ErrorKind::Internal, format_args!("decoding failed: {flaw}"));
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        Ok(_) => Err(damaged(&"bytes are left over")),
        Err(flaw) => Err(damaged(&flaw)),
    }
}

/// Bytes in one piece, where serde would take them one by one.
struct ByteString<'a>(&'a [u8]);

impl Serialize for ByteString<'_> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_bytes(self.0)
    }
}

// A value that cannot be encoded travels as the reason why, because postcard would drop that from an error.
impl Serialize for Payload {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            PayloadContents::Value(value) => value.encode().as_deref().map(ByteString).serialize(output),
            PayloadContents::Encoded(encoded) => encoded.as_deref().map(ByteString).serialize(output),
        }
    }
}

impl<'de> Deserialize<'de> for Payload {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Ok(Self(PayloadContents::Encoded(Result::<&[u8], String>::deserialize(input)?.map(Arc::from))))
    }
}
