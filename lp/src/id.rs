//! Time, and the names of LPs and variables.

use serde::{Deserialize, Serialize};
use std::{cmp::Ordering, fmt, hash::Hash, marker::PhantomData};

/// Simulated time.
pub type Tick = u64;

/// The tick of something that is not due.
pub const NEVER: Tick = Tick::MAX;

/// The last tick that a state can be at. Its events never run.
pub const END_OF_TIME: Tick = NEVER - 1;

/// Keys that a model chooses lie below this; those of things born during a run lie between it and its double.
pub const BORN: u64 = 1 << 62;

/// No LP or variable has this key, so looking it up finds nothing.
const NOBODY: u64 = BORN * 2 - 2;

/// The key of something born during a run, from random bits.
pub fn born_key(bits: u64) -> u64 {
    (BORN | bits >> 2).min(NOBODY - 1)
}

/// Whether an id can have this key.
pub const fn is_key(key: u64) -> bool {
    key <= NOBODY
}

/// Keeps a key out of the range whose top bit marks the state of a slot.
const fn clamp(key: u64) -> u64 {
    if key < NOBODY { key } else { NOBODY }
}

fn clamped<'de, D: serde::Deserializer<'de>>(input: D) -> Result<u64, D::Error> {
    u64::deserialize(input).map(clamp)
}

/// Names an LP, whatever its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct LpId(#[serde(deserialize_with = "clamped")] u64);

impl LpId {
    /// The LP with this key. A model may choose keys below 2⁶².
    pub const fn new(key: u64) -> Self {
        Self(clamp(key))
    }

    /// The number that names this LP.
    pub const fn key(self) -> u64 {
        self.0
    }
}

impl fmt::Display for LpId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Names a variable that holds a `V`. Each type of variable has its own keys.
#[derive(Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub struct Var<V>(#[serde(deserialize_with = "clamped")] u64, #[serde(skip)] PhantomData<fn() -> V>);

impl<V> Var<V> {
    /// The variable with this key. A model may choose keys below 2⁶².
    pub const fn new(key: u64) -> Self {
        Self(clamp(key), PhantomData)
    }

    /// The variable whose key was found in a table.
    pub(crate) const fn stored(key: u64) -> Self {
        Self(key, PhantomData)
    }

    /// The number that names this variable among those of its type.
    pub const fn key(self) -> u64 {
        self.0
    }
}

// Derived impls would ask the same of `V`.
impl<V> Clone for Var<V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for Var<V> {}

impl<V> PartialEq for Var<V> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<V> Eq for Var<V> {}

impl<V> PartialOrd for Var<V> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<V> Ord for Var<V> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl<V> Hash for Var<V> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<V> fmt::Debug for Var<V> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Var({})", self.0)
    }
}

/// Names a variable of any type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct VarId {
    kind: u16,
    key: u64,
}

impl VarId {
    /// The variable `key` of the type `kind`.
    pub const fn new(kind: u16, key: u64) -> Self {
        Self { kind, key }
    }

    /// Its type, counted from 0 in the order in which the model first named each.
    pub const fn kind(self) -> u16 {
        self.kind
    }

    /// The number that names it among the variables of its type.
    pub const fn key(self) -> u64 {
        self.key
    }
}

/// The name of a type without its module paths, for messages.
pub fn type_name<T>() -> String {
    without_paths(std::any::type_name::<T>())
}

fn without_paths(name: &str) -> String {
    let is_path = |c: char| c.is_alphanumeric() || c == '_' || c == ':';
    name.split_inclusive(|c| !is_path(c)).map(|part| part.rsplit("::").next().unwrap_or(part)).collect()
}
