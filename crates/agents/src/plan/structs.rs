//! A column of one of a Rust model's own types.

use lp::{
    Data,
    encoding::{ListReader, ListWriter, Packed, content_hash, digest_hash},
    id::type_name,
    storage::store::Store,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::{any::Any, ops::Range};

/// A `Vec` of some type. One that has come from another process must be [opened](Self::open) before it is used.
pub struct Structs(Box<dyn AnyVec>);

/// The values as bytes, or why they cannot travel.
#[derive(Clone, Serialize, Deserialize)]
struct Encoded(Result<Vec<u8>, String>);

/// What can be done to a `Vec` without knowing its type.
pub trait AnyVec: Any + Send + Sync {
    fn slots(&self) -> usize;
    fn slot_bytes(&self) -> usize;
    fn copy(&self) -> Structs;
    /// The values of these `rows`, each of which has so many.
    fn select(&self, rows: &[u32], span: usize) -> Structs;
    /// Gives these `slots` the values of `new`, one after another.
    fn write(&mut self, slots: &[u32], new: Structs);
    /// Applies an `update` to the value in `slot`, as `store` would to a variable of its type.
    fn update(&mut self, slot: u32, update: &Packed, store: &Store) -> Result<(), String>;
    /// Whether updates of this `kind` overwrite a part of a value, so that others are to come after them.
    fn is_partial_write(&self, kind: u16, store: &Store) -> bool;
    fn append(&mut self, other: Structs);
    fn truncate(&mut self, slots: usize);
    fn digest(&self, salt: u64, slots: Range<usize>) -> u64;
    fn encode(&self) -> Result<Vec<u8>, String>;
    /// The same, if they read back as they are.
    fn store(&self) -> Result<Vec<u8>, String>;
    /// Values of the same type.
    fn decode(&self, bytes: &[u8]) -> Result<Structs, String>;
}

impl<T: Data> AnyVec for Vec<T> {
    fn slots(&self) -> usize {
        self.len()
    }

    fn slot_bytes(&self) -> usize {
        size_of::<T>()
    }

    fn copy(&self) -> Structs {
        Structs::of(self.clone())
    }

    fn select(&self, rows: &[u32], span: usize) -> Structs {
        Structs::of(select(self, rows, span))
    }

    fn write(&mut self, slots: &[u32], new: Structs) {
        let values = &mut self[..];
        slots.iter().zip(new.into_vec()).for_each(|(&slot, value)| values[slot as usize] = value);
    }

    fn update(&mut self, slot: u32, update: &Packed, store: &Store) -> Result<(), String> {
        let table = store.table::<T>().ok_or("its update is not registered")?;
        table.rules.update(update, &mut self[slot as usize]).map(drop)
    }

    fn is_partial_write(&self, kind: u16, store: &Store) -> bool {
        store.table::<T>().is_some_and(|table| table.rules.partial_write == Some(kind))
    }

    fn append(&mut self, other: Structs) {
        self.extend(other.into_vec::<T>());
    }

    fn truncate(&mut self, slots: usize) {
        Vec::truncate(self, slots);
    }

    fn digest(&self, salt: u64, slots: Range<usize>) -> u64 {
        digest_hash(salt, &self[slots])
    }

    fn encode(&self) -> Result<Vec<u8>, String> {
        let mut list = ListWriter::new::<T>(self.len());
        list.number(self.len() as u64);
        self.iter().try_for_each(|value| list.value(value))?;
        Ok(list.finish())
    }

    fn store(&self) -> Result<Vec<u8>, String> {
        let bytes = self.encode()?;
        let is_the_same = content_hash(0, self.decode(&bytes)?.get::<T>()) == content_hash(0, &self[..]);
        is_the_same.then_some(bytes).ok_or_else(|| format!("a {} comes back as another value", type_name::<T>()))
    }

    fn decode(&self, bytes: &[u8]) -> Result<Structs, String> {
        let mut list = ListReader::new(bytes)?;
        let count = list.number().map(u32::try_from)?.map_err(|flaw| flaw.to_string())?;
        let values = (0..count).map(|_| list.value()).collect::<Result<Vec<T>, _>>()?;
        list.finish::<T>().map(|()| Structs::of(values))
    }
}

/// The `values` of these `rows`, each of which has so many.
pub fn select<T: Clone>(values: &[T], rows: &[u32], span: usize) -> Vec<T> {
    if span == 1 {
        return rows.iter().map(|&row| values[row as usize].clone()).collect();
    }
    let mut chosen = Vec::with_capacity(rows.len() * span);
    rows.iter().for_each(|&row| chosen.extend_from_slice(&values[row as usize * span..][..span]));
    chosen
}

impl Structs {
    pub fn of<T: Data>(values: Vec<T>) -> Self {
        Self(Box::new(values))
    }

    /// Its values, or none if they have another type.
    #[inline]
    pub fn get<T: 'static>(&self) -> &[T] {
        (&*self.0 as &dyn Any).downcast_ref::<Vec<T>>().map_or(&[], Vec::as_slice)
    }

    #[inline]
    pub fn get_mut<T: 'static>(&mut self) -> Option<&mut Vec<T>> {
        (&mut *self.0 as &mut dyn Any).downcast_mut()
    }

    pub fn into_vec<T: 'static>(mut self) -> Vec<T> {
        self.get_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Whether it is a `Vec<T>`.
    pub fn is<T: 'static>(&self) -> bool {
        (&*self.0 as &dyn Any).is::<Vec<T>>()
    }

    /// Decodes its values if they are still bytes. They have the type of `like`.
    pub fn open(&mut self, like: &Self) -> Result<(), String> {
        if let [Encoded(bytes)] = self.get() {
            *self = like.decode(bytes.as_ref().map_err(String::clone)?)?;
        }
        Ok(())
    }
}

impl std::ops::Deref for Structs {
    type Target = dyn AnyVec;

    fn deref(&self) -> &dyn AnyVec {
        &*self.0
    }
}

impl std::ops::DerefMut for Structs {
    fn deref_mut(&mut self) -> &mut dyn AnyVec {
        &mut *self.0
    }
}

impl Clone for Structs {
    fn clone(&self) -> Self {
        self.copy()
    }
}

impl PartialEq for Structs {
    fn eq(&self, other: &Self) -> bool {
        self.digest(0, 0..self.slots()) == other.digest(0, 0..other.slots())
    }
}

impl Serialize for Structs {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        match self.get::<Encoded>() {
            [unopened] => unopened.serialize(output),
            _ => Encoded(self.encode()).serialize(output),
        }
    }
}

impl<'de> Deserialize<'de> for Structs {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Encoded::deserialize(input).map(|encoded| Self::of(vec![encoded]))
    }
}
