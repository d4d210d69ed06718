//! Hashes of any serde value. Each purpose has its own idea of when two values are the same.

use crate::random::mix;
use serde::{Serialize, Serializer, ser};
use std::{any::type_name, fmt};

/// The hash that digests are made of. It forgets the order of every map, and the sign of a NaN, which differs between
/// processors. It can never change.
#[inline]
pub fn digest_hash<T: Serialize + ?Sized>(salt: u64, value: &T) -> u64 {
    Hasher::<DIGEST>::of(salt, value)
}

/// A hash that changes whenever what a value serialises does. It forgets only what chance decides: the order in a hash
/// table, and the sign of a NaN. Checkpoints hold it, so it can never change.
#[inline]
pub fn content_hash<T: Serialize + ?Sized>(salt: u64, value: &T) -> u64 {
    Hasher::<CONTENT>::of(salt, value)
}

/// Like [`content_hash`], but it forgets the order of every collection.
pub(super) fn unordered_hash<T: Serialize + ?Sized>(value: &T) -> u64 {
    Hasher::<UNORDERED>::of(0, value)
}

/// The hash that checkpoints of format 1 hold: [`digest_hash`], with the signs of NaNs.
pub fn format_1_hash<T: Serialize + ?Sized>(salt: u64, value: &T) -> u64 {
    Hasher::<FORMAT_1>::of(salt, value)
}

/// Whether `value` serialises all of its fields. For a type that never skips one, this compiles to nothing.
#[inline]
pub(super) fn skips_no_field<T: Serialize>(value: &T) -> bool {
    value.serialize(&mut Hasher::<NO_SKIPS> { state: 0, container: "" }).is_ok()
}

/// Roughly the bytes that a copy of `value` takes, with what it points to.
#[inline]
pub fn footprint<T: Serialize>(value: &T) -> u64 {
    let pointed_to = if std::mem::needs_drop::<T>() { 8 * Hasher::<WORDS>::of(0, value) } else { 0 };
    pointed_to.max(size_of::<T>() as u64)
}

const DIGEST: u8 = 0;
const FORMAT_1: u8 = 1;
const CONTENT: u8 = 2;
const UNORDERED: u8 = 3;
const NO_SKIPS: u8 = 4;
const WORDS: u8 = 5;

/// Closes whatever has a length, so that `[[1], []]` and `[[], [1]]` differ.
const END: u64 = 0x6a09_e667_f3bc_c908;

struct Hasher<const PURPOSE: u8> {
    state: u64,
    /// The type that is being serialised. Nothing else tells a hash table from a collection that keeps its order.
    container: &'static str,
}

type Done = Result<(), Refused>;

impl<const PURPOSE: u8> Hasher<PURPOSE> {
    /// Whether types and names count, so that `true` and `1` differ, and so do two variants of an untagged enum.
    const IS_STRICT: bool = PURPOSE == CONTENT || PURPOSE == UNORDERED;

    #[inline]
    fn of<T: Serialize + ?Sized>(salt: u64, value: &T) -> u64 {
        let mut hasher = Self { state: mix(salt), container: "" };
        // A value that refuses to be serialised is hashed as far as it went.
        let _ = hasher.value(value);
        hasher.state
    }

    #[inline]
    fn value<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        if PURPOSE == CONTENT {
            self.container = type_name::<T>();
        }
        value.serialize(self)
    }

    #[inline]
    fn word(&mut self, word: u64) -> Done {
        if PURPOSE == WORDS {
            self.state += 1;
        } else if PURPOSE != NO_SKIPS {
            self.state = mix(self.state.wrapping_add(END) ^ word);
        }
        Ok(())
    }

    /// Mixes in the name of a type or a field, if names count.
    #[inline(always)]
    fn named(&mut self, name: &str) -> &mut Self {
        if Self::IS_STRICT {
            self.state ^= name.bytes().fold(END, |sum, byte| (sum ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
            self.state = self.state.rotate_left(23);
        }
        self
    }

    #[inline]
    fn opened(&mut self, word: u64) -> Result<&mut Self, Refused> {
        self.word(word).map(|()| self)
    }

    fn bytes(&mut self, bytes: &[u8]) -> Done {
        self.word(bytes.len() as u64)?;
        bytes.chunks(8).try_for_each(|chunk| self.word(chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte))))
    }

    #[inline]
    fn collection(&mut self, is_ordered: bool) -> Collection<'_, PURPOSE> {
        Collection { outer: self, is_ordered, key: 0, sum: 0 }
    }
}

/// Whether the type with this name, or what it points to or iterates over, keeps its items in an order of chance.
fn is_hash_table(name: &str) -> bool {
    let is_wrapper = |path: &&str| ["core::iter", "alloc::boxed", "alloc::sync"].iter().any(|at| path.starts_with(at));
    let path = name.split('<').map(|path| path.trim_start_matches('&')).find(|path| !is_wrapper(path)).unwrap_or(name);
    let last = path.rsplit("::").next().unwrap_or(path);
    let is_named_so = ["HashMap", "HashSet", "DashMap", "DashSet"].iter().any(|table| last.ends_with(table));
    if path.starts_with(['[', '(']) {
        return false;
    }
    (is_named_so && !last.starts_with("Linked"))
        || ["std::collections::hash", "hashbrown::"].iter().any(|module| path.starts_with(module))
}

#[derive(Debug)]
struct Refused;

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the value refused to be serialised")
    }
}

impl std::error::Error for Refused {}

impl ser::Error for Refused {
    fn custom<T>(_: T) -> Self {
        Self
    }
}

macro_rules! words {
    ($($method:ident: $type:ty),*) => {$(
        #[inline]
        fn $method(self, value: $type) -> Done {
            self.named(stringify!($type)).word(value as u64)
        }
    )*};
}

impl<'a, const PURPOSE: u8> Serializer for &'a mut Hasher<PURPOSE> {
    type Ok = ();
    type Error = Refused;
    type SerializeSeq = Collection<'a, PURPOSE>;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Collection<'a, PURPOSE>;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    words!(serialize_bool: bool, serialize_char: char, serialize_i8: i8, serialize_i16: i16, serialize_i32: i32,
           serialize_i64: i64, serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);

    fn serialize_i128(self, value: i128) -> Done {
        self.named("i128").serialize_u128(value as u128)
    }

    fn serialize_u128(self, value: u128) -> Done {
        self.named("u128").opened(value as u64)?.word((value >> 64) as u64)
    }

    #[inline]
    fn serialize_f32(self, value: f32) -> Done {
        let value = if PURPOSE != FORMAT_1 && value.is_nan() { value.abs() } else { value };
        self.named("f32").word(value.to_bits().into())
    }

    #[inline]
    fn serialize_f64(self, value: f64) -> Done {
        let value = if PURPOSE != FORMAT_1 && value.is_nan() { value.abs() } else { value };
        self.named("f64").word(value.to_bits())
    }

    #[inline]
    fn serialize_str(self, value: &str) -> Done {
        self.named("str").bytes(value.as_bytes())
    }

    #[inline]
    fn serialize_bytes(self, bytes: &[u8]) -> Done {
        self.named("bytes").bytes(bytes)
    }

    #[inline]
    fn serialize_none(self) -> Done {
        self.named("none").word(0)
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Done {
        self.named("some").opened(1)?.value(value)
    }

    #[inline]
    fn serialize_unit(self) -> Done {
        self.word(0)
    }

    #[inline]
    fn serialize_unit_struct(self, _: &str) -> Done {
        self.word(0)
    }

    #[inline]
    fn serialize_unit_variant(self, _: &str, index: u32, variant: &str) -> Done {
        self.named(variant).word(index.into())
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Done {
        self.value(value)
    }

    #[inline]
    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, index: u32, variant: &str, value: &T) -> Done {
        self.named(variant).opened(index.into())?.value(value)
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<Self::SerializeSeq, Refused> {
        let is_ordered = PURPOSE != UNORDERED && !(PURPOSE == CONTENT && is_hash_table(self.container));
        Ok(self.opened(!END)?.collection(is_ordered))
    }

    #[inline]
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, items: I) -> Done {
        self.container = type_name::<I>();
        if PURPOSE == UNORDERED {
            self.named(type_name::<I>());
        }
        let mut sequence = self.serialize_seq(None)?;
        items.into_iter().try_for_each(|item| ser::SerializeSeq::serialize_element(&mut sequence, &item))?;
        ser::SerializeSeq::end(sequence)
    }

    #[inline]
    fn serialize_tuple(self, _: usize) -> Result<Self, Refused> {
        Ok(self)
    }

    #[inline]
    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Self, Refused> {
        Ok(self)
    }

    #[inline]
    fn serialize_tuple_variant(self, _: &str, index: u32, variant: &str, _: usize) -> Result<Self, Refused> {
        self.named(variant).opened(index.into())
    }

    /// A map of unknown length is a flattened struct, whose maps do not show their types.
    #[inline]
    fn serialize_map(self, length: Option<usize>) -> Result<Self::SerializeMap, Refused> {
        let is_ordered = PURPOSE == CONTENT && length.is_some() && !is_hash_table(self.container);
        Ok(self.named("map").collection(is_ordered))
    }

    #[inline]
    fn collect_map<K: Serialize, V: Serialize, I: IntoIterator<Item = (K, V)>>(self, entries: I) -> Done {
        self.container = type_name::<I>();
        let mut map = self.serialize_map(Some(0))?;
        entries.into_iter().try_for_each(|(key, value)| ser::SerializeMap::serialize_entry(&mut map, &key, &value))?;
        ser::SerializeMap::end(map)
    }

    #[inline]
    fn serialize_struct(self, name: &str, _: usize) -> Result<Self, Refused> {
        Ok(if PURPOSE == UNORDERED { self.named(name) } else { self })
    }

    #[inline]
    fn serialize_struct_variant(self, _: &str, index: u32, variant: &str, _: usize) -> Result<Self, Refused> {
        self.named(variant).opened(index.into())
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

macro_rules! tuples {
    ($($trait:ident::$method:ident),*) => {$(
        impl<const PURPOSE: u8> ser::$trait for &mut Hasher<PURPOSE> {
            type Ok = ();
            type Error = Refused;

            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
                self.value(value)
            }

            #[inline]
            fn end(self) -> Done {
                self.named(")");
                Ok(())
            }
        }
    )*};
}

tuples!(
    SerializeTuple::serialize_element,
    SerializeTupleStruct::serialize_field,
    SerializeTupleVariant::serialize_field
);

macro_rules! structs {
    ($($trait:ident),*) => {$(
        impl<const PURPOSE: u8> ser::$trait for &mut Hasher<PURPOSE> {
            type Ok = ();
            type Error = Refused;

            #[inline]
            fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Done {
                self.named(name).value(value)
            }

            #[inline]
            fn skip_field(&mut self, _: &'static str) -> Done {
                if PURPOSE == NO_SKIPS { Err(Refused) } else { Ok(()) }
            }

            #[inline]
            fn end(self) -> Done {
                self.named("}");
                Ok(())
            }
        }
    )*};
}

structs!(SerializeStruct, SerializeStructVariant);

/// A sequence or a map. Where the order is to be forgotten, the hashes of its items are added up.
struct Collection<'a, const PURPOSE: u8> {
    outer: &'a mut Hasher<PURPOSE>,
    is_ordered: bool,
    key: u64,
    sum: u64,
}

impl<const PURPOSE: u8> Collection<'_, PURPOSE> {
    #[inline]
    fn item<T: Serialize + ?Sized>(&mut self, item: &T) -> Done {
        if self.is_ordered || PURPOSE == NO_SKIPS || PURPOSE == WORDS {
            return self.outer.value(item);
        }
        self.sum = self.sum.wrapping_add(Hasher::<PURPOSE>::of(self.key, item));
        Ok(())
    }
}

impl<const PURPOSE: u8> ser::SerializeSeq for Collection<'_, PURPOSE> {
    type Ok = ();
    type Error = Refused;

    #[inline]
    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        self.item(value)
    }

    #[inline]
    fn end(self) -> Done {
        self.outer.word(END ^ self.sum)
    }
}

impl<const PURPOSE: u8> ser::SerializeMap for Collection<'_, PURPOSE> {
    type Ok = ();
    type Error = Refused;

    #[inline]
    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Done {
        if self.is_ordered || PURPOSE == NO_SKIPS || PURPOSE == WORDS {
            return self.outer.value(key);
        }
        self.key = Hasher::<PURPOSE>::of(END, key);
        Ok(())
    }

    /// A tagged enum shows what it holds as a map that begins with the tag, and hides the type of that.
    #[inline]
    fn serialize_entry<K: Serialize + ?Sized, V: Serialize + ?Sized>(&mut self, key: &K, value: &V) -> Done {
        self.is_ordered &= !(PURPOSE == CONTENT && type_name::<K>() == "str" && type_name::<V>() == "str");
        self.serialize_key(key).and_then(|()| self.item(value))
    }

    #[inline]
    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        self.item(value)
    }

    #[inline]
    fn end(self) -> Done {
        self.outer.word(self.sum)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::{BTreeMap, HashMap, HashSet};

    #[derive(Serialize)]
    #[serde(tag = "kind")]
    enum Tagged {
        Stock(HashMap<String, u32>),
    }

    struct Ordered(Vec<(u32, u32)>);

    impl Serialize for Ordered {
        fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
            output.collect_map(self.0.iter().copied())
        }
    }

    #[test]
    fn a_digest_forgets_the_order_of_a_map_but_not_its_pairing() {
        let sorted: BTreeMap<u32, u32> = (0..50).map(|k| (k, k * k)).collect();
        let mut hashed: HashMap<u32, u32> = sorted.clone().into_iter().collect();
        assert_eq!(digest_hash(0, &sorted), digest_hash(0, &hashed));
        hashed.extend([(2, 9), (3, 4)]);
        assert_ne!(digest_hash(0, &sorted), digest_hash(0, &hashed));
    }

    #[test]
    fn values_that_look_alike_differ() {
        assert_ne!(digest_hash(0, &0.0), digest_hash(0, &-0.0));
        assert_ne!(digest_hash(0, &vec![vec![1], vec![]]), digest_hash(0, &vec![vec![], vec![1]]));
        assert_ne!(digest_hash(0, &Some(0)), digest_hash(0, &None::<i32>));
        assert_ne!(digest_hash(0, &("a", "")), digest_hash(0, &("", "a")));
        assert_ne!(content_hash(0, &true), content_hash(0, &1u8));
    }

    #[test]
    fn the_sign_of_a_nan_does_not_count() {
        let [plus, minus] = [(f64::NAN, f32::NAN), (-f64::NAN, -f32::NAN)];
        assert_eq!(digest_hash(0, &minus), format_1_hash(0, &plus));
        assert_eq!(content_hash(0, &minus), content_hash(0, &plus));
    }

    #[test]
    fn content_has_the_order_of_all_but_hash_tables() {
        let tables = || (Box::new(HashSet::<u32>::from_iter(0..50)), HashMap::<u32, u32>::from_iter((0..50).zip(1..)));
        assert_eq!(content_hash(0, &tables()), content_hash(0, &tables()));
        assert_ne!(content_hash(0, &Ordered(vec![(1, 2), (3, 4)])), content_hash(0, &Ordered(vec![(3, 4), (1, 2)])));
        let sets = |first: u32| Vec::from([first, 1 - first].map(|item| HashSet::from([item])));
        assert_ne!(content_hash(0, &sets(0)), content_hash(0, &sets(1)));
        assert_ne!(content_hash(0, &sets(0).into_boxed_slice()), content_hash(0, &sets(1).into_boxed_slice()));
        let tagged = || Tagged::Stock((0..50).map(|item| (item.to_string(), item)).collect());
        assert_eq!(content_hash(0, &tagged()), content_hash(0, &tagged()));
    }
}
