//! An encoding that describes itself, for the types that postcard cannot carry.
//!
//! It has the shape of JSON, which every serde attribute works with. Unlike JSON, CBOR and MessagePack, it keeps the
//! type and the bits of each number, and tells `Some(None)` from `None`. Checkpoints hold it, so it can never change.

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, DeserializeOwned, DeserializeSeed, Error as _, IntoDeserializer, Visitor, value::Error},
    ser,
};

/// A value is a series of these, each in postcard's encoding. A struct is a map by the names of its fields. A variant is
/// its name if it holds nothing, and else a map of that one name.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Token<'a> {
    Unit,
    None,
    /// A value follows.
    Some,
    /// Values follow, up to an `End`.
    Sequence,
    /// Keys and values follow, up to an `End`.
    Map,
    End,
    Bool(bool),
    U8(u8),
    U16(u16),
    U32(u32),
    U64(u64),
    U128(u128),
    I8(i8),
    I16(i16),
    I32(i32),
    I64(i64),
    I128(i128),
    F32(f32),
    F64(f64),
    Char(char),
    Str(&'a str),
    Bytes(&'a [u8]),
}

/// Reading recurses, and must not overflow the stack.
const DEEPEST: usize = 1024;

pub(super) fn write<T: Serialize>(value: &T) -> Result<Vec<u8>, Error> {
    let mut writer = Writer(Vec::new());
    value.serialize(&mut writer).map(|()| writer.0)
}

pub(super) fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let mut reader = Reader { rest: bytes, depth: 0 };
    let value = T::deserialize(&mut reader)?;
    if reader.rest.is_empty() { Ok(value) } else { Err(Error::custom("bytes are left over")) }
}

type Done = Result<(), Error>;

struct Writer(Vec<u8>);

impl Writer {
    fn put(&mut self, tokens: &[Token]) -> Done {
        for token in tokens {
            self.0 = postcard::to_extend(token, std::mem::take(&mut self.0)).map_err(Error::custom)?;
        }
        Ok(())
    }

    fn open(&mut self, tokens: &[Token]) -> Result<&mut Self, Error> {
        self.put(tokens).map(|()| self)
    }
}

macro_rules! write_tokens {
    ($($method:ident: $type:ty => $token:ident),*) => {$(
        fn $method(self, value: $type) -> Done {
            self.put(&[Token::$token(value)])
        }
    )*};
}

impl Serializer for &mut Writer {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    write_tokens!(
        serialize_bool: bool => Bool, serialize_char: char => Char, serialize_f32: f32 => F32, serialize_f64: f64 => F64,
        serialize_u8: u8 => U8, serialize_u16: u16 => U16, serialize_u32: u32 => U32, serialize_u64: u64 => U64,
        serialize_i8: i8 => I8, serialize_i16: i16 => I16, serialize_i32: i32 => I32, serialize_i64: i64 => I64,
        serialize_u128: u128 => U128, serialize_i128: i128 => I128, serialize_str: &str => Str,
        serialize_bytes: &[u8] => Bytes
    );

    fn serialize_none(self) -> Done {
        self.put(&[Token::None])
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Done {
        value.serialize(self.open(&[Token::Some])?)
    }

    fn serialize_unit(self) -> Done {
        self.put(&[Token::Unit])
    }

    fn serialize_unit_struct(self, _: &str) -> Done {
        self.put(&[Token::Unit])
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Done {
        self.put(&[Token::Str(variant)])
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Done {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, _: u32, variant: &str, value: &T) -> Done {
        value.serialize(self.open(&[Token::Map, Token::Str(variant)])?)?;
        self.put(&[Token::End])
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Self, Error> {
        self.open(&[Token::Sequence])
    }

    fn serialize_tuple(self, _: usize) -> Result<Self, Error> {
        self.open(&[Token::Sequence])
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Self, Error> {
        self.open(&[Token::Sequence])
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Result<Self, Error> {
        self.open(&[Token::Map, Token::Str(variant), Token::Sequence])
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self, Error> {
        self.open(&[Token::Map])
    }

    fn serialize_struct(self, _: &str, _: usize) -> Result<Self, Error> {
        self.open(&[Token::Map])
    }

    fn serialize_struct_variant(self, _: &str, _: u32, variant: &str, _: usize) -> Result<Self, Error> {
        self.open(&[Token::Map, Token::Str(variant), Token::Map])
    }
}

macro_rules! write_compounds {
    ($($trait:ident: $($method:ident($($name:ident)?)),* => $ends:literal;)*) => {$(
        impl ser::$trait for &mut Writer {
            type Ok = ();
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Done {
                $(self.put(&[Token::Str($name)])?;)?
                value.serialize(&mut **self)
            })*

            fn end(self) -> Done {
                self.put(&[Token::End; $ends])
            }
        }
    )*};
}

write_compounds! {
    SerializeSeq: serialize_element() => 1;
    SerializeTuple: serialize_element() => 1;
    SerializeTupleStruct: serialize_field() => 1;
    SerializeTupleVariant: serialize_field() => 2;
    SerializeMap: serialize_key(), serialize_value() => 1;
    SerializeStruct: serialize_field(name) => 1;
    SerializeStructVariant: serialize_field(name) => 2;
}

struct Reader<'de> {
    rest: &'de [u8],
    depth: usize,
}

impl<'de> Reader<'de> {
    fn peek(&self) -> Result<Token<'de>, Error> {
        postcard::from_bytes(self.rest).map_err(Error::custom)
    }

    fn take(&mut self) -> Result<Token<'de>, Error> {
        let token;
        (token, self.rest) = postcard::take_from_bytes(self.rest).map_err(Error::custom)?;
        Ok(token)
    }

    /// Takes the next token, and goes a level deeper if it opens one.
    fn open(&mut self) -> Result<Token<'de>, Error> {
        let token = self.take()?;
        self.depth += usize::from(matches!(token, Token::Some | Token::Sequence | Token::Map));
        if self.depth > DEEPEST {
            Err(Error::custom(format_args!("it nests over {DEEPEST} levels deep")))
        } else {
            Ok(token)
        }
    }

    /// Leaves the level that `opening` has opened, if any.
    fn close(&mut self, opening: Token) -> Done {
        self.depth -= usize::from(matches!(opening, Token::Some | Token::Sequence | Token::Map));
        let has_end = matches!(opening, Token::Sequence | Token::Map);
        if has_end && !matches!(self.take()?, Token::End) { Err(Error::custom("items are left over")) } else { Ok(()) }
    }

    fn is_at_end(&self) -> bool {
        matches!(self.peek(), Ok(Token::End))
    }

    fn item<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        if self.is_at_end() { Ok(None) } else { seed.deserialize(self).map(Some) }
    }
}

#[cold]
fn unexpected(wanted: &dyn de::Expected) -> Error {
    Error::custom(format_args!("expected {wanted}"))
}

/// Makes methods that take only some tokens. Every token that one takes is compiled for every type that calls it.
macro_rules! read_tokens {
    ($($method:ident($($argument:ty),*)),* => |$reader:ident, $visitor:ident| $cases:tt) => {$(
        read_tokens!(@one $method($($argument),*) $reader $visitor $cases);
    )*};
    (@one $method:ident($($argument:ty),*) $reader:ident $visitor:ident { $($token:pat => $visit:expr,)* }) => {
        fn $method<V: Visitor<'de>>(self, $(_: $argument,)* $visitor: V) -> Result<V::Value, Error> {
let opening = self.open()?;
let $reader = &mut *self;
            let value = match opening {
                $($token => $visit,)*
                _ => Err(unexpected(&$visitor)),
            }?;
            self.close(opening)?;
            Ok(value)
        }
    };
}

impl<'de> Deserializer<'de> for &mut Reader<'de> {
    type Error = Error;

    read_tokens!(deserialize_any() => |reader, visitor| {
        Token::Unit => visitor.visit_unit(),
        Token::None => visitor.visit_none(),
        Token::Some => visitor.visit_some(reader),
        Token::Sequence => visitor.visit_seq(reader),
        Token::Map => visitor.visit_map(reader),
        Token::Bool(value) => visitor.visit_bool(value),
        Token::U8(value) => visitor.visit_u8(value),
        Token::U16(value) => visitor.visit_u16(value),
        Token::U32(value) => visitor.visit_u32(value),
        Token::U64(value) => visitor.visit_u64(value),
        Token::U128(value) => visitor.visit_u128(value),
        Token::I8(value) => visitor.visit_i8(value),
        Token::I16(value) => visitor.visit_i16(value),
        Token::I32(value) => visitor.visit_i32(value),
        Token::I64(value) => visitor.visit_i64(value),
        Token::I128(value) => visitor.visit_i128(value),
        Token::F32(value) => visitor.visit_f32(value),
        Token::F64(value) => visitor.visit_f64(value),
        Token::Char(value) => visitor.visit_char(value),
        Token::Str(value) => visitor.visit_borrowed_str(value),
        Token::Bytes(value) => visitor.visit_borrowed_bytes(value),
    });

    read_tokens!(deserialize_seq(), deserialize_tuple(usize), deserialize_tuple_struct(&str, usize) => |reader, visitor| {
        Token::Sequence => visitor.visit_seq(reader),
    });

    read_tokens!(deserialize_map(), deserialize_struct(&str, &[&str]) => |reader, visitor| {
        Token::Map => visitor.visit_map(reader),
        Token::Sequence => visitor.visit_seq(reader),
    });

    read_tokens!(deserialize_enum(&str, &[&str]) => |reader, visitor| {
        Token::Str(name) => visitor.visit_enum(Variant { name: Some(name), reader }),
        Token::Map => visitor.visit_enum(Variant { name: None, reader }),
    });

    /// A field that is only written when it is there may come without its `Some`.
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let opening = if matches!(self.peek()?, Token::None | Token::Some) { self.open()? } else { Token::Unit };
        let value = if matches!(opening, Token::None) { visitor.visit_none() } else { visitor.visit_some(&mut *self) }?;
        self.close(opening)?;
        Ok(value)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    /// The keys of a flattened map come this way too, and may be of any simple type.
    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.take()? {
            Token::Str(name) => visitor.visit_borrowed_str(name),
            Token::Bytes(key) => visitor.visit_borrowed_bytes(key),
            Token::Bool(key) => visitor.visit_bool(key),
            Token::Char(key) => visitor.visit_char(key),
            Token::U8(key) => visitor.visit_u64(key.into()),
            Token::U16(key) => visitor.visit_u64(key.into()),
            Token::U32(key) => visitor.visit_u64(key.into()),
            Token::U64(key) => visitor.visit_u64(key),
            Token::I8(key) => visitor.visit_i64(key.into()),
            Token::I16(key) => visitor.visit_i64(key.into()),
            Token::I32(key) => visitor.visit_i64(key.into()),
            Token::I64(key) => visitor.visit_i64(key),
            _ => Err(unexpected(&visitor)),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit unit_struct ignored_any
    }
}

/// A variant, with its name if it holds nothing.
struct Variant<'a, 'de> {
    name: Option<&'de str>,
    reader: &'a mut Reader<'de>,
}

impl<'de> de::EnumAccess<'de> for Variant<'_, 'de> {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Error> {
        let name = self.name.map_or_else(|| <&str>::deserialize(&mut *self.reader), Ok)?;
        Ok((seed.deserialize(name.into_deserializer())?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_, 'de> {
    type Error = Error;

    fn unit_variant(self) -> Done {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self.reader)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Error> {
        self.reader.deserialize_seq(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Result<V::Value, Error> {
        self.reader.deserialize_map(visitor)
    }
}

impl<'de> de::SeqAccess<'de> for Reader<'de> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        self.item(seed)
    }
}

impl<'de> de::MapAccess<'de> for Reader<'de> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        self.item(seed)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self)
    }
}
