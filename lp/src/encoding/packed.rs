//! Choosing the encoding of a value.

use super::{
    described,
    hash::{skips_no_field, unordered_hash},
    samples,
};
use crate::id::type_name;
use postcard::ser_flavors::Flavor;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use smallvec::SmallVec;
use std::{
    any::TypeId,
    collections::BTreeMap,
    mem::discriminant,
    panic::catch_unwind,
    sync::{PoisonError, RwLock},
};

/// How a value's bytes are to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Encoding {
    /// By postcard.
    Compact,
    /// They describe themselves.
    Described,
}

/// The bytes of a value. Those of most messages need no allocation.
pub type Bytes = SmallVec<[u8; SHORT]>;

const SHORT: usize = 16;

/// What has been found out about each type.
static IS_PLAIN: RwLock<BTreeMap<TypeId, bool>> = RwLock::new(BTreeMap::new());

fn remember(id: TypeId, is_plain: bool) {
    IS_PLAIN.write().unwrap_or_else(PoisonError::into_inner).insert(id, is_plain);
}

fn recall(id: TypeId) -> Option<bool> {
    IS_PLAIN.read().unwrap_or_else(PoisonError::into_inner).get(&id).copied()
}

/// Whether postcard is known to carry every value of the type `T` that skips no field.
pub fn is_plain<T: Serialize + DeserializeOwned + 'static>() -> bool {
    recall(TypeId::of::<T>()).unwrap_or_else(|| {
        let is_carried =
            |sample: &T| !skips_no_field(sample) || compact(sample).is_some_and(|it| it.holds(sample).is_ok());
        let is_plain = catch_unwind(|| samples::all_pass(is_carried)).unwrap_or(false);
        remember(TypeId::of::<T>(), is_plain);
        is_plain
    })
}

#[inline]
fn compact<T: Serialize>(value: &T) -> Option<Encoded> {
    if !skips_no_field(value) {
        return None;
    }
    let mut short = [0; SHORT];
    let bytes = match postcard::to_slice(value, &mut short).map(|written| written.len()) {
        Ok(length) => Bytes::from_buf_and_len(short, length),
        Err(_) => {
            let mut long = Vec::with_capacity(4 * SHORT);
            append(value, &mut long).ok()?;
            Bytes::from_vec(long)
        }
    };
    Some(Encoded { encoding: Encoding::Compact, bytes })
}

/// Adds the bytes that postcard makes of `value`.
#[inline]
pub(super) fn append<T: Serialize + ?Sized>(value: &T, bytes: &mut Vec<u8>) -> postcard::Result<()> {
    postcard::serialize_with_flavor(value, Appended(bytes))
}

struct Appended<'a>(&'a mut Vec<u8>);

impl Flavor for Appended<'_> {
    type Output = ();

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

/// A value without its type.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Encoded {
    /// How to read it.
    pub encoding: Encoding,
    /// The value.
    pub bytes: Bytes,
}

impl Encoded {
    /// Encodes `value`. Unless its type is `trusted` because it [is plain](is_plain), it is read back at once.
    #[inline]
    pub fn new<T: Serialize + DeserializeOwned + 'static>(value: &T, trusted: bool) -> Result<Self, String> {
        match compact(value) {
            Some(compact) if trusted => Ok(compact),
            compact => Self::checked(value, compact),
        }
    }

    #[inline(never)]
    fn checked<T: Serialize + DeserializeOwned + 'static>(value: &T, compact: Option<Self>) -> Result<Self, String> {
        match compact {
            Some(compact) if compact.holds(value).is_ok() => return Ok(compact),
            // A hand-written `Deserialize` can get past the samples.
            Some(_) => remember(TypeId::of::<T>(), false),
            None => {}
        }
        let bytes =
            described::write(value).map_err(|flaw| format!("a {} cannot be encoded: {flaw}", type_name::<T>()))?;
        let described = Self { encoding: Encoding::Described, bytes: bytes.into() };
        described.holds(value).map(|()| described)
    }

    fn holds<T: Serialize + DeserializeOwned>(&self, value: &T) -> Result<(), String> {
        let back = self.open::<T>()?;
        // Two untagged variants may serialise alike. Postcard carries no such type, but does carry a `Cow`.
        let is_same_variant = self.encoding == Encoding::Compact || discriminant(&back) == discriminant(value);
        if is_same_variant && unordered_hash(&back) == unordered_hash(value) {
            return Ok(());
        }
        Err(unreadable::<T>(&"it comes back as another value"))
    }

    /// Decodes the value.
    #[inline]
    pub fn open<T: DeserializeOwned>(&self) -> Result<T, String> {
        self.encoding.read(&self.bytes)
    }
}

impl Encoding {
    /// The value in `bytes`.
    #[inline]
    pub fn read<T: DeserializeOwned>(self, bytes: &[u8]) -> Result<T, String> {
        if self == Self::Described {
            return described::read(bytes).map_err(|flaw| unreadable::<T>(&flaw));
        }
        match postcard::take_from_bytes(bytes) {
            Ok((value, [])) => Ok(value),
            Ok(_) => Err(unreadable::<T>(&"bytes are left over")),
            Err(flaw) => Err(unreadable::<T>(&flaw)),
        }
    }
}

#[cold]
pub(super) fn unreadable<T>(flaw: &dyn std::fmt::Display) -> String {
    format!("a {} does not read back as it was written ({flaw}); see `clptree::Data`", type_name::<T>())
}

/// An encoded value of one of the model's registered types, so that it can wait, travel and be saved untyped.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Packed(Contents);

/// A short value is whole words, which are written and read without a detour through memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
enum Contents {
    /// The type's number, then the number of bytes times 2¹⁶; and those bytes, by postcard.
    Short(u32, u64, u64),
    Long(u16, Encoding, Box<[u8]>),
}

/// Takes up to [`SHORT`] bytes from postcard.
#[derive(Default)]
struct Words {
    bits: u128,
    length: usize,
}

impl Flavor for Words {
    type Output = Self;

    #[inline(always)]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.try_extend(&[byte])
    }

    #[inline(always)]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        if self.length + bytes.len() > SHORT {
            return Err(postcard::Error::SerializeBufferFull);
        }
        let bits = bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u128::from(byte));
        self.bits |= bits.wrapping_shl(8 * self.length as u32);
        self.length += bytes.len();
        Ok(())
    }

    #[inline(always)]
    fn finalize(self) -> postcard::Result<Self> {
        Ok(self)
    }
}

/// A short value that is yet to be [`Packed`]. It has nothing to drop, so it can stay in registers.
#[derive(Clone, Copy)]
pub struct Short(u32, u64, u64);

impl Short {
    /// `value`, whose type [is plain](is_plain) and has the number `kind`, if it is short.
    #[inline(always)]
    pub fn new<T: Serialize>(kind: u16, value: &T) -> Option<Self> {
        let Words { bits, length } = postcard::serialize_with_flavor(value, Words::default()).ok()?;
        skips_no_field(value).then_some(Self(u32::from(kind) | (length as u32) << 16, bits as u64, (bits >> 64) as u64))
    }

    /// It, ready to wait.
    #[inline(always)]
    pub fn packed(self) -> Packed {
        Packed(Contents::Short(self.0, self.1, self.2))
    }
}

impl Packed {
    /// `value`, as one of the type with the number `kind`.
    pub fn new(kind: u16, Encoded { encoding, bytes }: Encoded) -> Self {
        Self(Contents::Long(kind, encoding, bytes.into_boxed_slice()))
    }

    /// The type's number among those of its role.
    #[inline]
    pub fn kind(&self) -> u16 {
        match self.0 {
            Contents::Short(head, ..) => head as u16,
            Contents::Long(kind, ..) => kind,
        }
    }

    #[inline(always)]
    fn with_bytes<T>(&self, read: impl FnOnce(Encoding, &[u8]) -> T) -> T {
        let short;
        let (encoding, bytes) = match &self.0 {
            &Contents::Short(head, low, high) => {
                short = (u128::from(high) << 64 | u128::from(low)).to_le_bytes();
                (Encoding::Compact, &short[..SHORT.min(head as usize >> 16)])
            }
            Contents::Long(_, encoding, bytes) => (*encoding, &bytes[..]),
        };
        read(encoding, bytes)
    }

    /// A copy of the value alone.
    pub fn encoded(&self) -> Encoded {
        self.with_bytes(|encoding, bytes| Encoded { encoding, bytes: bytes.into() })
    }

    /// Decodes the value.
    #[inline]
    pub fn open<T: DeserializeOwned>(&self) -> Result<T, String> {
        self.with_bytes(Encoding::read)
    }
}
