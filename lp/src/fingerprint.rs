//! A hash of any serde value that sees every bit of it, but not the order of a map's entries.

use crate::random::mix;
use serde::{Serialize, Serializer, ser};
use std::fmt;

/// Hashes `value`, starting from `salt`. Digests depend on this, so it can never change.
#[inline]
pub fn fingerprint<T: Serialize + ?Sized>(salt: u64, value: &T) -> u64 {
    let mut hasher = Hasher(mix(salt));
    // A value that refuses to be serialised is hashed as far as it went.
    let _ = value.serialize(&mut hasher);
    hasher.0
}

struct Hasher(u64);

/// Closes whatever has a length, so that `[[1], []]` and `[[], [1]]` differ.
const END: u64 = 0x6a09_e667_f3bc_c908;

type Done = Result<(), Refused>;

impl Hasher {
    #[inline]
    fn word(&mut self, word: u64) -> Done {
        self.0 = mix(self.0.wrapping_add(END) ^ word);
        Ok(())
    }

    #[inline]
    fn opened(&mut self, word: u64) -> Result<&mut Self, Refused> {
        self.word(word).map(|()| self)
    }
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
            self.word(value as u64)
        }
    )*};
}

impl<'a> Serializer for &'a mut Hasher {
    type Ok = ();
    type Error = Refused;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Entries<'a>;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    words!(serialize_bool: bool, serialize_char: char, serialize_i8: i8, serialize_i16: i16, serialize_i32: i32,
           serialize_i64: i64, serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64);

    fn serialize_i128(self, value: i128) -> Done {
        self.serialize_u128(value as u128)
    }

    fn serialize_u128(self, value: u128) -> Done {
        self.opened(value as u64)?.word((value >> 64) as u64)
    }

    #[inline]
    fn serialize_f32(self, value: f32) -> Done {
        self.word(value.to_bits().into())
    }

    #[inline]
    fn serialize_f64(self, value: f64) -> Done {
        self.word(value.to_bits())
    }

    fn serialize_str(self, value: &str) -> Done {
        self.serialize_bytes(value.as_bytes())
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Done {
        self.word(bytes.len() as u64)?;
        bytes.chunks(8).try_for_each(|chunk| self.word(chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte))))
    }

    #[inline]
    fn serialize_none(self) -> Done {
        self.word(0)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Done {
        value.serialize(self.opened(1)?)
    }

    fn serialize_unit(self) -> Done {
        self.word(0)
    }

    fn serialize_unit_struct(self, _: &str) -> Done {
        self.word(0)
    }

    fn serialize_unit_variant(self, _: &str, index: u32, _: &str) -> Done {
        self.word(index.into())
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Done {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, index: u32, _: &str, value: &T) -> Done {
        value.serialize(self.opened(index.into())?)
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Self, Refused> {
        self.opened(!END)
    }

    #[inline]
    fn serialize_tuple(self, _: usize) -> Result<Self, Refused> {
        Ok(self)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Self, Refused> {
        Ok(self)
    }

    fn serialize_tuple_variant(self, _: &str, index: u32, _: &str, _: usize) -> Result<Self, Refused> {
        self.opened(index.into())
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Entries<'a>, Refused> {
        Ok(Entries { outer: self, key: 0, sum: 0 })
    }

    #[inline]
    fn serialize_struct(self, _: &str, _: usize) -> Result<Self, Refused> {
        Ok(self)
    }

    fn serialize_struct_variant(self, _: &str, index: u32, _: &str, _: usize) -> Result<Self, Refused> {
        self.opened(index.into())
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

macro_rules! compounds {
    ($($trait:ident::$method:ident($($name:ty)?) $(, $end:expr)?;)*) => {$(
        impl ser::$trait for &mut Hasher {
            type Ok = ();
            type Error = Refused;

            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? value: &T) -> Done {
                value.serialize(&mut **self)
            }

            #[inline]
            fn end(self) -> Done {
                $(self.word($end)?;)?
                Ok(())
            }
        }
    )*};
}

compounds! {
    SerializeSeq::serialize_element(), END;
    SerializeTuple::serialize_element();
    SerializeTupleStruct::serialize_field();
    SerializeTupleVariant::serialize_field();
    SerializeStruct::serialize_field(&'static str);
    SerializeStructVariant::serialize_field(&'static str);
}

/// Adds up the hashes of a map's entries, which forgets their order.
struct Entries<'a> {
    outer: &'a mut Hasher,
    key: u64,
    sum: u64,
}

impl ser::SerializeMap for Entries<'_> {
    type Ok = ();
    type Error = Refused;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Done {
        self.key = fingerprint(END, key);
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        self.sum = self.sum.wrapping_add(fingerprint(self.key, value));
        Ok(())
    }

    fn end(self) -> Done {
        self.outer.word(self.sum)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::{BTreeMap, HashMap};

    #[test]
    fn the_order_of_a_map_does_not_count_but_its_pairing_does() {
        let sorted: BTreeMap<u32, u32> = (0..50).map(|k| (k, k * k)).collect();
        let mut hashed: HashMap<u32, u32> = sorted.clone().into_iter().collect();
        assert_eq!(fingerprint(0, &sorted), fingerprint(0, &hashed));
        hashed.extend([(2, 9), (3, 4)]);
        assert_ne!(fingerprint(0, &sorted), fingerprint(0, &hashed));
    }

    #[test]
    fn values_that_look_alike_differ() {
        assert_ne!(fingerprint(0, &0.0), fingerprint(0, &-0.0));
        assert_ne!(fingerprint(0, &vec![vec![1], vec![]]), fingerprint(0, &vec![vec![], vec![1]]));
        assert_ne!(fingerprint(0, &Some(0)), fingerprint(0, &None::<i32>));
        assert_ne!(fingerprint(0, &("a", "")), fingerprint(0, &("", "a")));
    }
}
