//! Everything that is addressed to an LP.

use crate::{LpId, Tick, VarId, effect::precedence, encoding::Packed, news::Notice, subscription::Subscription};
use ddm::routing::Region;
use serde::{Deserialize, Serialize};

/// Something on its way to an LP.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Message {
    /// The LP that it is for.
    pub to: LpId,
    /// The LP that caused it.
    pub from: LpId,
    /// When it was sent.
    pub sent: Tick,
    /// When it arrives.
    pub due: Tick,
    /// What it says.
    pub body: Body,
}

/// What a [`Message`] says.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Body {
    /// The LP comes to life in this state.
    Birth(Packed),
    /// The LP is removed.
    Removal,
    /// The LP's subscription to a space is replaced.
    Subscribe(Box<Subscription>),
    /// What a model has sent.
    User(Packed),
    /// Whether the LP's claim on a variable won.
    Outcome(VarId, bool),
    /// News of a variable, by its key, from a subscription to a space.
    Notice(u16, Notice<u64>),
    /// A message for all who subscribe to a region. Until it is due, it waits as a message to its sender.
    Multicast(Box<Multicast>),
}

/// A message to a region of a routing space.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Multicast {
    /// The space's number.
    pub space: u16,
    /// The region.
    pub region: Region,
    /// The message.
    pub message: Packed,
}

impl Message {
    /// Sorts the messages that reach one LP together. Ties are one sender's, and keep the order of their sending.
    #[inline]
    pub fn order(&self, seed: u64) -> (u8, u64, u64, u64) {
        match &self.body {
            Body::Notice(space, notice) => (2, (*space).into(), notice.variable(), 0),
            Body::Outcome(variable, _) => (1, variable.kind().into(), variable.key(), 0),
            _ => (0, self.sent, precedence(seed, self.due, self.to.key(), self.from), self.from.key()),
        }
    }

    /// Whether it comes before `other`, which is for the same LP. Mostly the ticks tell, and no order need be drawn.
    #[inline]
    pub fn precedes(&self, other: &Self, seed: u64) -> bool {
        let are_sent = matches!((&self.body, &other.body), (Body::User(_), Body::User(_)));
        if self.due != other.due || (are_sent && self.sent != other.sent) {
            return (self.due, self.sent) < (other.due, other.sent);
        }
        self.order(seed) < other.order(seed)
    }
}

/// A message that has arrived: the slot of its LP, and where it is in a list.
pub type Delivery = (u32, u32);

/// The messages of one event, in their order.
#[derive(Clone, Copy, Default)]
pub struct Inbox<'a> {
    /// The list that they are in.
    pub messages: &'a [Message],
    /// Which they are.
    pub deliveries: &'a [Delivery],
}

impl<'a> Inbox<'a> {
    /// Each of them.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = &'a Message> {
        self.deliveries.iter().map(move |&(_, at)| &self.messages[at as usize])
    }
}
