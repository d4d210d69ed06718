//! Typed values inside untyped messages.

use lp::{
    Error, ErrorKind, Result,
    encoding::{Encoded, Encoding, is_plain},
    id::type_name,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::DeserializeOwned};
use std::{any::Any, sync::Arc};

/// A value whose type only its sender and its receiver know. It is encoded only if it leaves the process.
pub struct Payload(Contents);

enum Contents {
    Value(Box<dyn Encode>),
    Bytes(Encoding, Arc<[u8]>),
    Refused(String),
}

trait Encode: Any + Send {
    fn encode(&self) -> Result<Encoded, String>;
}

impl<T: Serialize + DeserializeOwned + Send + 'static> Encode for T {
    fn encode(&self) -> Result<Encoded, String> {
        Encoded::new(self, is_plain::<T>())
    }
}

impl Payload {
    /// Wraps `value`.
    pub fn new<T: Serialize + DeserializeOwned + Send + 'static>(value: T) -> Self {
        Self(Contents::Value(Box::new(value)))
    }

    /// Any number of copies of `value`, for which it is encoded once.
    pub fn copies<T: Serialize + DeserializeOwned + Clone + Send + 'static>(value: &T) -> impl Iterator<Item = Self> {
        let encoded = value.encode().ok().map(|encoded| (encoded.encoding, Arc::<[u8]>::from(&*encoded.bytes)));
        // One that cannot be encoded fails on its way out, like any other.
        std::iter::repeat_with(move || {
            encoded
                .clone()
                .map_or_else(|| Self::new(value.clone()), |(encoding, bytes)| Self(Contents::Bytes(encoding, bytes)))
        })
    }

    /// Unwraps it.
    pub fn open<T: DeserializeOwned + 'static>(self) -> Result<T> {
        match self.0 {
            Contents::Bytes(encoding, bytes) => {
                encoding.read(&bytes).map_err(|flaw| Error::new(ErrorKind::Model, flaw))
            }
            Contents::Refused(flaw) => Err(Error::new(ErrorKind::Model, flaw)),
            Contents::Value(value) => match (value as Box<dyn Any>).downcast() {
                Ok(value) => Ok(*value),
                Err(_) => Err(Error::new(ErrorKind::Internal, format_args!("a message held no {}", type_name::<T>()))),
            },
        }
    }
}

/// The bytes of one of the engine's own messages.
pub fn encode<T: Serialize>(value: &T) -> Result<Vec<u8>> {
    postcard::to_stdvec(value)
        .map_err(|cause| Error::new(ErrorKind::Internal, format_args!("encoding failed: {cause}")))
}

/// The message in `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    Encoding::Compact.read(bytes).map_err(|flaw| Error::new(ErrorKind::Internal, flaw))
}

/// Bytes in one piece, where serde would take them one by one.
struct Run<'a>(&'a [u8]);

impl Serialize for Run<'_> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_bytes(self.0)
    }
}

// A value that cannot be encoded travels as the reason why, because postcard would drop that from an error.
impl Serialize for Payload {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let encoded;
        match &self.0 {
            Contents::Value(value) => {
                encoded = value.encode();
                encoded.as_ref().map(|encoded| (encoded.encoding, Run(&encoded.bytes)))
            }
            Contents::Bytes(encoding, bytes) => Ok((*encoding, Run(bytes))),
            Contents::Refused(flaw) => Err(flaw),
        }
        .serialize(output)
    }
}

impl<'de> Deserialize<'de> for Payload {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let contents = Result::<(Encoding, &[u8]), String>::deserialize(input)?;
        Ok(Self(contents.map_or_else(Contents::Refused, |(encoding, bytes)| Contents::Bytes(encoding, bytes.into()))))
    }
}
