//! What CLPs say to each other.

use super::{
    payload::Payload,
    topology::ClpId,
    transfer::{MovingLps, Transfer},
};
use ddm::routing::Bands;
use lp::{encoding::Packed, message::Message};
use serde::{Deserialize, Serialize};

/// A type of variable by its number, or [`LPS`].
pub type Domain = u16;

/// The domain of the keys of all LPs.
pub const LPS: Domain = lp::touch::LP_MESSAGES;

/// All that one CLP sends another in one go.
#[derive(Serialize, Deserialize)]
pub struct Batch {
    /// The sender.
    pub from: ClpId,
    /// The receiver.
    pub to: ClpId,
    /// The contents.
    pub packets: Vec<RoutedPacket>,
}

impl Batch {
    /// Whether its receiver only stores what it brings: it sends nothing for it, and its status stays as it is.
    pub fn is_final(&self) -> bool {
        use Packet::*;
        self.packets.iter().all(|routed| {
            let is_stored = matches!(
                routed.packet,
                Proxies { .. }
                    | Forecast { .. }
                    | Confirm { .. }
                    | Updates { .. }
                    | Absent { .. }
                    | Supplies(_)
                    | Register { .. }
                    | Routes { .. }
            );
            is_stored && routed.to == self.to
        })
    }
}

/// A packet on its way, which may take several batches.
#[derive(Serialize, Deserialize)]
pub struct RoutedPacket {
    /// The CLP that opens it.
    pub to: ClpId,
    /// The links of the tree that it has crossed.
    pub hops: u16,
    /// The contents.
    pub packet: Packet,
}

/// How far something that is addressed by key has come.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Lookup {
    /// It is at its sender, which does not know the owner.
    Sender,
    /// It is for the CLP that keeps this part of the directory. This one, if any, wants to be told the owner.
    Directory(Option<ClpId>),
    /// It is for the CLP that this one remembers as the owner.
    Remembered(ClpId),
    /// It is for the owner.
    Owner,
}

/// What CLPs say to each other.
#[derive(Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields read with their variants")]
pub enum Packet {
    /// `reader` wants proxies of these variables.
    Fetch { kind: u16, lookup: Lookup, reader: ClpId, keys: Vec<u64> },
    /// `reader` wants proxies of all variables of the type.
    FetchAll { kind: u16, reader: ClpId },
    /// In this window, these variables exist only while the receiver has proxies of them.
    Absent { kind: u16, keys: Vec<u64> },
    /// New values for proxies, and the keys of proxies that will no longer be kept fresh.
    Proxies { kind: u16, owner: ClpId, values: Payload, dropped: Vec<u64> },
    /// What proxies are likely to be at the next tick.
    Forecast { kind: u16, owner: ClpId, values: Payload },
    /// The values at these places of the last `Forecast`, each a bit, are the new values of their proxies.
    Confirm { kind: u16, owner: ClpId, places: Vec<u8> },
    /// Updates for the proxies of large values to undergo, in place of new values.
    Updates { kind: u16, updates: Vec<(u64, Packed)> },
    /// The variables of these proxies have moved to these owners.
    NewOwners { kind: u16, owners: Vec<(u64, ClpId)> },
    /// Whether the sender may have news for the receiver's proxies in later phases.
    Supplies(bool),
    /// The sender has applied its effects, and has no more news in this phase.
    Supplied,
    /// The effects that proxies are to undergo inside this window.
    Replays { kind: u16, owner: ClpId, effects: Payload },
    /// `reader` no longer reads these by id.
    Release { kind: u16, reader: ClpId, keys: Vec<u64> },
    /// Effects on variables, each with the tick at which it is due.
    Effects { kind: u16, lookup: Lookup, effects: Payload },
    /// Messages to LPs.
    Messages { lookup: Lookup, messages: Vec<Message> },
    /// Messages to regions, which are due now or else inside the coming window.
    Multicasts { are_due: bool, messages: Vec<Message> },
    /// For the directory: these live at `owner`, or are gone.
    Register { domain: Domain, owner: Option<ClpId>, keys: Vec<u64> },
    /// From the directory: these live at `owner`.
    Routes { domain: Domain, owner: ClpId, keys: Vec<u64> },
    /// For every CLP that has the opposite role in these tiles.
    Announce(Announcement),
    /// The same for the keeper of these tiles, which passes it on.
    Enrol(Announcement),
    /// `reader` wants all that the receiver has, now and later, in these bands of these tiles.
    Join { space: u16, reader: ClpId, bands: Bands, tiles: Vec<u64> },
    /// What the tables of agents say to each other.
    Tables(Payload),
    /// Things that now belong to the receiver.
    Transfer(Box<Transfer>),
    /// The messages and subscriptions that a checkpoint has kept for LPs that attach here.
    Restored(Box<Transfer>),
    /// The stand-ins of LPs that attach.
    AttachedLps(MovingLps),
    /// Variables that their hosts bring: a list of keys and values.
    NewVariables { kind: u16, values: Payload },
}

/// A CLP's part in a tile.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Role {
    /// It owns variables there.
    Holds,
    /// It wants proxies of all variables there that lie in some bands.
    Wants,
}

/// A CLP takes up or gives up a role in some tiles.
#[derive(Clone, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields read with the sentence above")]
pub struct Announcement {
    pub origin: ClpId,
    pub is_start: bool,
    /// Whether it only takes the role off a way through the tree that is about to change. Nobody hears of that.
    pub is_quiet: bool,
    pub role: Role,
    pub space: u16,
    pub bands: Bands,
    pub tiles: Vec<u64>,
}
