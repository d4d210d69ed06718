//! LPs and variables on their way to another CLP.

use super::{members::Members, payload::Payload, topology::ClpId};
use lp::{LpId, Tick, api::event::Place, message::Message, routed::MemberHash, subscription::Subscription};
use serde::{Deserialize, Serialize};

/// LPs and variables in transit, with all that is due to them.
#[derive(Default, Serialize, Deserialize)]
pub struct Transfer {
    /// Variables and their queued effects, by type.
    pub variables: Vec<(u16, MovingVariables)>,
    /// LPs and their timers, by type.
    pub lps: Vec<(u16, MovingLps)>,
    /// Their queued messages.
    pub messages: Vec<Message>,
    /// Their subscriptions.
    pub subscribers: Vec<Subscriber>,
}

/// Variables of one type in transit.
#[derive(Default, Serialize, Deserialize)]
pub struct MovingVariables {
    /// Their keys and values, unless only effects move.
    pub(crate) rows: Option<Payload>,
    /// The last writer of each.
    pub(crate) writers: Vec<LpId>,
    /// The effects that are queued for them, if there are any.
    pub(crate) effects: Option<Payload>,
    /// The CLPs that read them by id. Those that read by place are known wherever the tile is held.
    pub(crate) readers: Vec<(u64, ClpId)>,
    /// The sizes of those that are known to be large.
    pub(crate) sizes: Vec<(u64, u64)>,
}

/// LPs of one type in transit.
#[derive(Serialize, Deserialize)]
pub struct MovingLps {
    pub(crate) records: Vec<LpRecord>,
    /// Their keys and states, in the same order.
    pub(crate) rows: Payload,
}

/// What travels with an LP besides its state.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct LpRecord {
    pub key: u64,
    pub timer: Tick,
    pub place: Place,
}

/// One LP's subscription to one space, and what the LP has been told is inside it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Subscriber {
    pub(crate) lp: LpId,
    pub(crate) subscription: Subscription,
    pub(crate) members: Members,
    /// What `members` has of their values.
    pub(crate) hash: MemberHash,
}
