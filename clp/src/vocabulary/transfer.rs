//! LPs and variables on their way to another CLP.

use super::{members::Members, payload::Payload};
use lp::{LpId, Tick, api::event::Place, message::Message, routed::MemberHash, subscription::Subscription};
use serde::{Deserialize, Serialize};

/// LPs and variables in transit, with all that is due to them.
#[derive(Default, Serialize, Deserialize)]
pub struct Transfer {
    /// Variables and their queued effects, by type.
    pub variables: Vec<(u16, Payload)>,
    /// LPs and their timers, by type.
    pub lps: Vec<(u16, Payload)>,
    /// Their queued messages.
    pub messages: Vec<Message>,
    /// Their subscriptions.
    pub subscribers: Vec<Subscriber>,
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
