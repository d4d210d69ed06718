//! How a Rust model shows its own types to clients.

use super::record::{DataType, Fields, Form, Record};
use agents::kit::Located;
use lp::Data;

/// A type of variable, message, agent or cell that clients in other processes may use, by the fields that it lists.
///
/// Its default gives the other fields their values when a client sends or creates one. A client's write changes the listed fields
/// alone, after any plain write that falls due with it and before any update.
///
/// ```
/// use clptree::{Exposed, Field};
///
/// #[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
/// struct Light {
///     is_green: bool,
///     waiting: u32,
/// }
///
/// impl Exposed for Light {
///     const NAME: &str = "Light";
///     const FIELDS: &[Field<Self>] = &[
///         Field::bool("is_green", |light| light.is_green, Some(|light, is_green| light.is_green = is_green)),
///         Field::int("waiting", |light| light.waiting.into(), None),
///     ];
/// }
/// ```
pub trait Exposed: Data + Default {
    /// What clients call it.
    const NAME: &str;
    /// What they see of it.
    const FIELDS: &[Field<Self>];
    /// Whether they may create and remove variables of it.
    const IS_OPEN: bool = false;
}

/// One field of an [`Exposed`] type: its name, how to get it, and how to set it unless it is read-only.
pub struct Field<V> {
    pub(crate) name: &'static str,
    accessors: Accessors<V>,
}

type Setter<V, T> = Option<fn(&mut V, T)>;
type BytesSetter<V> = Option<fn(&mut V, &[u8])>;

enum Accessors<V> {
    Float(fn(&V) -> f64, Setter<V, f64>),
    Int(fn(&V) -> i64, Setter<V, i64>),
    Bool(fn(&V) -> bool, Setter<V, bool>),
    Bytes(fn(&V) -> &[u8], BytesSetter<V>),
}

impl<V> Field<V> {
    /// A `FLOAT64`. Clients can give it only values within ±10¹⁰⁰.
    pub const fn float(name: &'static str, get: fn(&V) -> f64, set: Option<fn(&mut V, f64)>) -> Self {
        Self { name, accessors: Accessors::Float(get, set) }
    }

    /// An `INT64`.
    pub const fn int(name: &'static str, get: fn(&V) -> i64, set: Option<fn(&mut V, i64)>) -> Self {
        Self { name, accessors: Accessors::Int(get, set) }
    }

    /// A `BOOL`.
    pub const fn bool(name: &'static str, get: fn(&V) -> bool, set: Option<fn(&mut V, bool)>) -> Self {
        Self { name, accessors: Accessors::Bool(get, set) }
    }

    /// `BYTES`, of which a client can give any.
    pub const fn bytes(name: &'static str, get: fn(&V) -> &[u8], set: BytesSetter<V>) -> Self {
        Self { name, accessors: Accessors::Bytes(get, set) }
    }

    /// Its sort, and whether it is read-only.
    pub(crate) fn describe(&self) -> (DataType, bool) {
        match &self.accessors {
            Accessors::Float(_, set) => (DataType::Float, set.is_none()),
            Accessors::Int(_, set) => (DataType::Int, set.is_none()),
            Accessors::Bool(_, set) => (DataType::Bool, set.is_none()),
            Accessors::Bytes(_, set) => (DataType::Bytes, set.is_none()),
        }
    }
}

/// A layer often holds plain numbers, for which a model cannot implement the trait. One that is out of range is clamped.
macro_rules! expose_numbers {
    ($($number:ty => $field:expr,)*) => {$(
        impl Exposed for $number {
            const NAME: &str = stringify!($number);
            const FIELDS: &[Field<Self>] = &[$field];
        }
    )*};
    ($($integer:ty),*) => {
        expose_numbers!($($integer => Field::int(
            "value",
            |&value| i128::from(value).min(i64::MAX.into()) as i64,
            Some(|value, new| *value = i128::from(new).clamp(Self::MIN.into(), Self::MAX.into()) as Self),
        ),)*);
    };
}

expose_numbers!(i8, i16, i32, i64, u8, u16, u32, u64);
expose_numbers! {
    bool => Field::bool("value", |&value| value, Some(|value, new| *value = new)),
    f32 => Field::float("value", |&value| value.into(), Some(|value, new| *value = (new as f32).clamp(f32::MIN, f32::MAX))),
    f64 => Field::float("value", |&value| value, Some(|value, new| *value = new)),
}

/// The names of the fields that hold a position in a host's table.
pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];

/// The axes follow the value's own fields.
impl<V: Exposed> Fields for Located<'_, V> {
    fn word(&self, at: u16) -> u64 {
        let axis = usize::from(at).checked_sub(V::FIELDS.len());
        axis.map_or_else(|| self.value.word(at), |axis| self.position[axis].to_bits())
    }

    fn bytes(&self, at: u16) -> &[u8] {
        self.value.bytes(at)
    }
}

impl<V: Exposed> Fields for V {
    #[inline]
    fn word(&self, at: u16) -> u64 {
        match V::FIELDS[usize::from(at)].accessors {
            Accessors::Float(get, _) => get(self).to_bits(),
            Accessors::Int(get, _) => get(self) as u64,
            Accessors::Bool(get, _) => get(self).into(),
            Accessors::Bytes(..) => 0,
        }
    }

    fn bytes(&self, at: u16) -> &[u8] {
        if let Accessors::Bytes(get, _) = V::FIELDS[usize::from(at)].accessors { get(self) } else { &[] }
    }
}

impl<V: Exposed> Record for V {
    const IS_ROW: bool = false;

    fn blank(_: Form) -> Self {
        Self::default()
    }

    fn tag(&self) -> u64 {
        Form::default().tag
    }

    fn set_word(&mut self, at: u16, word: u64) {
        match V::FIELDS[usize::from(at)].accessors {
            Accessors::Float(_, Some(set)) => set(self, f64::from_bits(word)),
            Accessors::Int(_, Some(set)) => set(self, word as i64),
            Accessors::Bool(_, Some(set)) => set(self, word != 0),
            _ => {}
        }
    }

    fn set_bytes(&mut self, at: u16, bytes: &[u8]) {
        if let Accessors::Bytes(_, Some(set)) = V::FIELDS[usize::from(at)].accessors {
            set(self, bytes);
        }
    }
}
