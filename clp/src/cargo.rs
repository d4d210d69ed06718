//! Typed values inside untyped messages.

use lp::{Error, ErrorKind, Result, id::type_name};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::DeserializeOwned};
use std::{any::Any, sync::Arc};

/// A value whose type only its sender and its receiver know. It is encoded only if it leaves the process.
pub struct Cargo(Contents);

enum Contents {
    Value(Box<dyn Encode>),
    Bytes(Arc<[u8]>),
}

trait Encode: Any + Send {
    fn encode(&self) -> postcard::Result<Vec<u8>>;
}

impl<T: Serialize + Send + 'static> Encode for T {
    fn encode(&self) -> postcard::Result<Vec<u8>> {
        postcard::to_stdvec(self)
    }
}

impl Cargo {
    /// Wraps `value`.
    pub fn new<T: Serialize + Send + 'static>(value: T) -> Self {
        Self(Contents::Value(Box::new(value)))
    }

    /// Any number of copies of `value`, for which it is encoded once.
    pub fn copies<T: Serialize + Clone + Send + 'static>(value: &T) -> impl Iterator<Item = Self> {
        let bytes: Option<Arc<[u8]>> = value.encode().ok().map(Arc::from);
        // One that cannot be encoded fails on its way out, like any other.
        std::iter::repeat_with(move || {
            bytes.clone().map_or_else(|| Self::new(value.clone()), |bytes| Self(Contents::Bytes(bytes)))
        })
    }

    /// Unwraps it.
    pub fn open<T: DeserializeOwned + 'static>(self) -> Result<T> {
        match self.0 {
            Contents::Bytes(bytes) => decode(&bytes),
            Contents::Value(value) => match (value as Box<dyn Any>).downcast() {
                Ok(value) => Ok(*value),
                Err(_) => Err(Error::new(ErrorKind::Internal, format_args!("a message held no {}", type_name::<T>()))),
            },
        }
    }
}

/// The bytes of `value`.
pub fn encode<T: Serialize>(value: &T) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|cause| {
        Error::new(ErrorKind::Model, format_args!("the model's state cannot be encoded ({cause}); see `clptree::Data`"))
    })
}

/// The value in `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let flaw = match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => return Ok(value),
        Ok(_) => "bytes are left over".to_string(),
        Err(cause) => cause.to_string(),
    };
    let name = type_name::<T>();
    Err(Error::new(
        ErrorKind::Model,
        format_args!("{name} does not read back as it was written ({flaw}); see `clptree::Data`"),
    ))
}

impl Serialize for Cargo {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Contents::Value(value) => output.serialize_bytes(&value.encode().map_err(serde::ser::Error::custom)?),
            Contents::Bytes(bytes) => output.serialize_bytes(bytes),
        }
    }
}

impl<'de> Deserialize<'de> for Cargo {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        <&[u8]>::deserialize(input).map(|bytes| Self(Contents::Bytes(bytes.into())))
    }
}
