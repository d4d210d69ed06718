//! Turning what is in memory into the rows of a checkpoint, and back.

use crate::stored::{self, Area, Hashes, News, Row, Value};
use lp::{
    Data, Error, ErrorKind, LpId, Notice, Result, VarId,
    effect::Action,
    encoding::{Encoded, Encoding, Packed, is_plain},
    message::{Body, Message, Multicast},
    routed::MemberHash,
    space::AnyArea,
    subscription::Subscription,
};

/// Where a CLP's rows go.
pub(crate) struct Saving<'a> {
    /// Whether even the values of plain types are compared with what they read back as.
    pub reads_back: bool,
    pub sink: &'a mut dyn FnMut(Row) -> Result<()>,
}

impl Saving<'_> {
    pub fn write(&mut self, row: Row) -> Result<()> {
        (self.sink)(row)
    }

    /// Gives the stored form of values of the type `T`.
    pub fn encoder<T: Data>(&self) -> impl Fn(&T) -> Result<Value> + use<T> {
        let trusted = is_plain::<T>() && !self.reads_back;
        move |value| {
            // A type that checks its values as it reads them may refuse one that a model has computed.
            let opens = |encoded: Encoded| trusted.then(|| encoded.open::<T>()).transpose().map(|_| encoded);
            let encoded = Encoded::new(value, trusted).and_then(opens);
            encoded.map(Value::from_encoded).map_err(|flaw| Error::new(ErrorKind::Model, flaw))
        }
    }
}

impl Value {
    fn from_encoded(Encoded { encoding, bytes }: Encoded) -> Self {
        Self { is_described: encoding == Encoding::Described, bytes }
    }

    fn encoded(self) -> Encoded {
        Encoded { encoding: if self.is_described { Encoding::Described } else { Encoding::Compact }, bytes: self.bytes }
    }

    fn of(packed: &Packed) -> Self {
        Self::from_encoded(packed.encoded())
    }

    fn packed(self, kind: u16) -> Packed {
        Packed::new(kind, self.encoded())
    }
}

pub(crate) fn opened<T: Data>(value: Value) -> Result<T, String> {
    value.encoded().open()
}

pub(crate) fn stored_action<V>(action: &Action<V>, store: impl Fn(&V) -> Result<Value>) -> Result<stored::Action> {
    Ok(match action {
        Action::Write(value) => stored::Action::Write(store(value)?),
        Action::Create(value) => stored::Action::Create(store(value)?),
        Action::Remove => stored::Action::Remove,
        Action::Update(update) => stored::Action::Update { kind: update.kind(), update: Value::of(update) },
        Action::Claim(claim) => stored::Action::Claim { kind: claim.kind(), claim: Value::of(claim) },
    })
}

pub(crate) fn restored_action<V: Data>(action: stored::Action) -> Result<Action<V>, String> {
    Ok(match action {
        stored::Action::Write(value) => Action::Write(opened(value)?),
        stored::Action::Create(value) => Action::Create(opened(value)?),
        stored::Action::Remove => Action::Remove,
        stored::Action::Update { kind, update } => Action::Update(update.packed(kind)),
        stored::Action::Claim { kind, claim } => Action::Claim(claim.packed(kind)),
    })
}

pub(crate) fn stored_message(&Message { to, from, sent, due, ref body }: &Message) -> Row {
    let body = match *body {
        Body::Birth(ref state) => stored::Body::Spawn { kind: state.kind(), state: Value::of(state) },
        Body::Removal => stored::Body::Retire,
        Body::Subscribe(ref subscription) => stored::Body::Subscribe((&**subscription).into()),
        Body::User(ref message) => stored::Body::Send { kind: message.kind(), message: Value::of(message) },
        Body::Outcome(variable, won) => stored::Body::Outcome { kind: variable.kind(), key: variable.key(), won },
        Body::Notice(space, Notice::Entered(key)) => stored::Body::Notice { space, news: News::Entered, key },
        Body::Notice(space, Notice::Changed(key)) => stored::Body::Notice { space, news: News::Changed, key },
        Body::Notice(space, Notice::Left(key)) => stored::Body::Notice { space, news: News::Left, key },
        Body::Multicast(ref sent) => stored::Body::SendToRegion {
            space: sent.space,
            region: sent.region.clone(),
            kind: sent.message.kind(),
            message: Value::of(&sent.message),
        },
    };
    Row::Message { to: to.key(), from: from.key(), sent, due, body }
}

pub(crate) fn restored_message([to, from, sent, due]: [u64; 4], body: stored::Body) -> Message {
    let body = match body {
        stored::Body::Spawn { kind, state } => Body::Birth(state.packed(kind)),
        stored::Body::Retire => Body::Removal,
        stored::Body::Subscribe(subscription) => Body::Subscribe(Box::new(subscription.into())),
        stored::Body::Send { kind, message } => Body::User(message.packed(kind)),
        stored::Body::Outcome { kind, key, won } => Body::Outcome(VarId::new(kind, key), won),
        stored::Body::Notice { space, news: News::Entered, key } => Body::Notice(space, Notice::Entered(key)),
        stored::Body::Notice { space, news: News::Changed, key } => Body::Notice(space, Notice::Changed(key)),
        stored::Body::Notice { space, news: News::Left, key } => Body::Notice(space, Notice::Left(key)),
        stored::Body::SendToRegion { space, region, kind, message } => {
            Body::Multicast(Box::new(Multicast { space, region, message: message.packed(kind) }))
        }
    };
    Message { to: LpId::new(to), from: LpId::new(from), sent, due, body }
}

impl From<&Subscription> for stored::Subscription {
    fn from(Subscription { space, areas, changes, regions }: &Subscription) -> Self {
        let areas = areas.iter().map(|area| match *area {
            AnyArea::Ball { centre, radius } => Area::Within { centre, radius },
            AnyArea::Box { low, high } => Area::Between { low, high },
            AnyArea::Everywhere => Area::Everywhere,
        });
        Self { space: *space, areas: areas.collect(), follows_changes: *changes, regions: regions.clone() }
    }
}

impl From<stored::Subscription> for Subscription {
    fn from(stored::Subscription { space, areas, follows_changes, regions }: stored::Subscription) -> Self {
        let areas = areas.into_iter().map(|area| match area {
            Area::Within { centre, radius } => AnyArea::Ball { centre, radius },
            Area::Between { low, high } => AnyArea::Box { low, high },
            Area::Everywhere => AnyArea::Everywhere,
        });
        Self { space, areas: areas.collect(), changes: follows_changes, regions }
    }
}

impl From<MemberHash> for Hashes {
    fn from(hash: MemberHash) -> Self {
        match hash {
            MemberHash::None => Self::None,
            MemberHash::Format1 => Self::Format1,
            MemberHash::Content => Self::Content,
        }
    }
}

impl From<Hashes> for MemberHash {
    fn from(hashes: Hashes) -> Self {
        match hashes {
            Hashes::None => Self::None,
            Hashes::Format1 => Self::Format1,
            Hashes::Content => Self::Content,
        }
    }
}
