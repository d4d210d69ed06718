//! Format 1, read as rows of format 2.
//!
//! Its manifest is that of format 2. A record is one postcard value: the variables and their effects by type, the LPs by
//! type, the messages, and the subscriptions. Its actions and messages happen to be laid out as format 2's are, but for
//! their values, which are bare.

use super::rows::{Action, Body, Hashes, News, Row, Subscription, Value};
use ddm::routing::Region;
use serde::Deserialize;

/// Gives the length of the value at the start of some bytes. Values have no lengths here, so only their types can tell.
pub type Measure = fn(&[u8]) -> Option<usize>;

/// The [`Measure`] of the type `T`.
pub fn measure<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Option<usize> {
    postcard::take_from_bytes::<T>(bytes).ok().map(|(_, rest)| bytes.len() - rest.len())
}

#[derive(Deserialize)]
struct Record<'a> {
    #[serde(borrow)]
    variables: Vec<(u16, &'a [u8])>,
    #[serde(borrow)]
    lps: Vec<(u16, &'a [u8])>,
    /// To, from, sent, due, and what it says.
    messages: Vec<(u64, u64, u64, u64, OldBody<'a>)>,
    /// The LP, its subscription, the members, and whether those have hashes.
    subscribers: Vec<Subscriber>,
}

type Subscriber = (u64, Subscription, Vec<(u64, u64)>, bool);

#[derive(Deserialize)]
enum OldBody<'a> {
    Spawn(u16, &'a [u8]),
    Retire,
    Subscribe(Subscription),
    Send(u16, &'a [u8]),
    Outcome(u16, u64, bool),
    Notice(u16, News, u64),
    SendToRegion(u16, Region, u16, &'a [u8]),
}

fn value(bytes: &[u8]) -> Value {
    Value { is_described: false, bytes: bytes.into() }
}

impl From<OldBody<'_>> for Body {
    fn from(body: OldBody) -> Self {
        match body {
            OldBody::Spawn(kind, state) => Self::Spawn { kind, state: value(state) },
            OldBody::Retire => Self::Retire,
            OldBody::Subscribe(subscription) => Self::Subscribe(subscription),
            OldBody::Send(kind, message) => Self::Send { kind, message: value(message) },
            OldBody::Outcome(kind, key, won) => Self::Outcome { kind, key, won },
            OldBody::Notice(space, news, key) => Self::Notice { space, news, key },
            OldBody::SendToRegion(space, region, kind, message) => {
                Self::SendToRegion { space, region, kind, message: value(message) }
            }
        }
    }
}

/// What is left of the bytes of one type's variables or LPs.
struct Column<'a> {
    rest: &'a [u8],
    measure: Option<Measure>,
}

impl<'a> Column<'a> {
    fn take<T: Deserialize<'a>>(&mut self) -> Result<T, String> {
        let item;
        (item, self.rest) = postcard::take_from_bytes(self.rest).map_err(|flaw| flaw.to_string())?;
        Ok(item)
    }

    fn value(&mut self) -> Result<Value, String> {
        let measure = self.measure.ok_or("it has types that the model has not")?;
        let bytes = measure(self.rest).and_then(|length| self.rest.split_off(..length));
        bytes.map(value).ok_or_else(|| "it has a value that format 1 could write, but not read".into())
    }

    fn action(&mut self) -> Result<Action, String> {
        Ok(match self.take::<u32>()? {
            0 => Action::Write(self.value()?),
            1 => Action::Create(self.value()?),
            2 => Action::Remove,
            3 => Action::Update { kind: self.take()?, update: value(self.take()?) },
            4 => Action::Claim { kind: self.take()?, claim: value(self.take()?) },
            other => return Err(format!("there is no action {other}")),
        })
    }

    fn finish(self) -> Result<(), String> {
        if self.rest.is_empty() { Ok(()) } else { Err("bytes are left over".into()) }
    }
}

/// Hands `take` the rows of a record. `variables` and `lps` have the measure of each of the model's types.
pub fn read(
    bytes: &[u8],
    variables: &[Measure],
    lps: &[Measure],
    mut take: impl FnMut(Row) -> Result<(), String>,
) -> Result<(), String> {
    let record: Record = postcard::from_bytes(bytes).map_err(|flaw| flaw.to_string())?;
    for (kind, rest) in record.variables {
        let mut column = Column { rest, measure: variables.get(usize::from(kind)).copied() };
        for _ in 0..column.take::<u64>()? {
            let (key, writer) = column.take()?;
            take(Row::Variable { kind, key, writer, value: column.value()? })?;
        }
        for _ in 0..column.take::<u64>()? {
            let (due, key, writer) = column.take()?;
            take(Row::Effect { kind, key, writer, due, action: column.action()? })?;
        }
        column.finish()?;
    }
    for (kind, rest) in record.lps {
        let mut column = Column { rest, measure: lps.get(usize::from(kind)).copied() };
        for _ in 0..column.take::<u64>()? {
            let (key, timer, place) = column.take()?;
            take(Row::Lp { kind, key, timer, place, state: column.value()? })?;
        }
        column.finish()?;
    }
    for (to, from, sent, due, body) in record.messages {
        take(Row::Message { to, from, sent, due, body: body.into() })?;
    }
    for (lp, subscription, members, is_hashed) in record.subscribers {
        let hashes = if is_hashed { Hashes::Format1 } else { Hashes::None };
        take(Row::Subscriber { lp, subscription, members, hashes })?;
    }
    Ok(())
}
