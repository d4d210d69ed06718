//! Format 3, which is the one that is written, and format 2, which only lacks [`Row::Table`] and [`Row::Log`].
//!
//! A record is a series of rows, each encoded after its length. There is one for each variable, queued effect, LP,
//! queued message and subscription, and for each step's totals, with their remainders if an `f64` rounds any. A model's
//! value inside a row is postcard too or, where its type needs that, the encoding of `lp` that describes itself.

use ddm::routing::Region;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::io::{self, Read, Write};

/// The number of this format.
pub const FORMAT: u32 = 3;

/// What a checkpoint is of, and where its rows are.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    /// The tick whose state it is.
    pub tick: u64,
    /// The lines that tell its model from others.
    pub identity: Vec<String>,
    /// One for each CLP.
    pub records: Vec<Record>,
}

/// What one CLP saved: a stretch of the part that its MPI rank wrote.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields read with the sentence above")]
pub struct Record {
    pub part: u32,
    pub offset: u64,
    pub length: u64,
    pub checksum: u32,
}

/// A value of one of the model's types.
#[derive(Serialize, Deserialize)]
pub struct Value {
    /// Whether its bytes describe themselves. If not, they are postcard's.
    pub is_described: bool,
    /// The bytes.
    #[serde(with = "bytes")]
    pub bytes: SmallVec<[u8; 16]>,
}

/// One thing that a CLP held. A `kind` is the number of a type among those of its role.
#[derive(Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields read with their variants")]
pub enum Row {
    /// A variable, with the LP that last wrote it.
    Variable { kind: u16, key: u64, writer: u64, value: Value },
    /// An effect on a variable that is not due yet.
    Effect { kind: u16, key: u64, writer: u64, due: u64, action: Action },
    /// An LP, with where it last looked.
    Lp { kind: u16, key: u64, timer: u64, place: [f32; 3], state: Value },
    /// Something on its way to an LP.
    Message { to: u64, from: u64, sent: u64, due: u64, body: Body },
    /// A subscription in force, with the key and the hash of each variable that its LP knows to be inside.
    Subscriber { lp: u64, subscription: Subscription, members: Vec<(u64, u64)>, hashes: Hashes },
    /// The totals after one step. Those of all steps so far open the first record, in order. If a whole number has
    /// more digits than an `f64`, the remainder of each total follows.
    Totals(Vec<f64>),
    /// Some rows of a table of agents, the first of which has this `key`.
    Table { key: u64, bytes: Vec<u8> },
    /// Some rows of a log, which the host has yet to take.
    Log(Vec<u8>),
}

/// What an effect does.
#[derive(Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants are the methods of `Effects`")]
pub enum Action {
    Write(Value),
    Create(Value),
    Remove,
    Update { kind: u16, update: Value },
    Claim { kind: u16, claim: Value },
}

/// What is on its way to an LP.
#[derive(Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants are the methods of `Effects` and `View`")]
pub enum Body {
    Spawn { kind: u16, state: Value },
    Retire,
    Subscribe(Subscription),
    Send { kind: u16, message: Value },
    Outcome { kind: u16, key: u64, won: bool },
    Notice { space: u16, news: News, key: u64 },
    SendToRegion { space: u16, region: Region, kind: u16, message: Value },
}

/// What a notice says of its variable.
#[derive(Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants are those of `Notice`")]
pub enum News {
    Entered,
    Changed,
    Left,
}

/// What an LP wants to hear about in one space. Models store regions too, so their serde form is fixed already.
#[derive(Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields read with the sentence above")]
pub struct Subscription {
    pub space: u16,
    pub areas: Vec<Area>,
    pub follows_changes: bool,
    pub regions: Vec<Region>,
}

/// A part of a space.
#[derive(Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants are the constructors of `Area`")]
pub enum Area {
    Within { centre: [f64; 3], radius: f64 },
    Between { low: [f64; 3], high: [f64; 3] },
    Everywhere,
}

/// What the hashes of a subscription's members are.
#[derive(Serialize, Deserialize)]
pub enum Hashes {
    /// Zero, because changes were no news.
    None,
    /// Those of format 1.
    Format1,
    /// Those of their content.
    Content,
}

impl Row {
    /// The key of the variable or the LP that it belongs to.
    pub fn key(&self) -> u64 {
        match *self {
            Self::Variable { key, .. } | Self::Effect { key, .. } | Self::Lp { key, .. } | Self::Table { key, .. } => {
                key
            }
            Self::Message { to: lp, .. } | Self::Subscriber { lp, .. } => lp,
            Self::Totals(_) | Self::Log(_) => 0,
        }
    }

    /// Appends this row to a record: its length as a varint, and its bytes. `scratch` is room to encode it in.
    pub fn write(&self, output: &mut impl Write, scratch: &mut Vec<u8>) -> io::Result<()> {
        scratch.clear();
        postcard::to_io(self, &mut *scratch).map_err(io::Error::other)?;
        output.write_all(postcard::to_slice(&(scratch.len() as u64), &mut [0; 10]).map_err(io::Error::other)?)?;
        output.write_all(scratch)
    }

    /// The next row of a record, unless it is at its end.
    pub fn read(input: &mut impl io::BufRead, scratch: &mut Vec<u8>) -> io::Result<Option<Self>> {
        if input.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let (length, _): (u64, _) = postcard::from_io((&mut *input, &mut [])).map_err(io::Error::other)?;
        scratch.clear();
        // The buffer grows with what is really there, whatever length is claimed.
        input.take(length).read_to_end(scratch)?;
        postcard::from_bytes(scratch).map(Some).map_err(io::Error::other)
    }
}

/// Bytes in one piece, where serde would take them one by one.
mod bytes {
    use serde::{Deserialize, Deserializer, Serializer};
    use smallvec::SmallVec;

    pub fn serialize<S: Serializer>(bytes: &[u8], output: S) -> Result<S::Ok, S::Error> {
        output.serialize_bytes(bytes)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<SmallVec<[u8; 16]>, D::Error> {
        <&[u8]>::deserialize(input).map(SmallVec::from_slice)
    }
}
