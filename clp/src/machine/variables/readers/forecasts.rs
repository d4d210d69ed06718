//! Values that are sent to another MPI rank before they are due, so that they travel while the other events run.
//!
//! A *forecast* is what an LP has written to its own variable for the next tick. Another effect may yet overrule it, and
//! the variable may move out of the reader's sight. So the reader only keeps it, until the owner has applied the tick's
//! effects and *confirms* the forecasts that it would otherwise have had to send.

use super::{by_id::Readers, index::ReaderIndex, outbox::Outbox};
use crate::{
    machine::routing::router::Router,
    vocabulary::{ByClp, ClpId, Packet, Payload},
};
use foldhash::HashMap;

/// The owner's record of the forecasts of one column.
#[derive(Default)]
pub struct Forecasts {
    /// For each reader, the place of each slot in the list that it was sent.
    sent: ByClp<HashMap<u32, u32>>,
    /// Whether the writes have been applied, and all that were overruled have been withdrawn.
    are_settled: bool,
}

impl Forecasts {
    pub fn is_empty(&self) -> bool {
        self.sent.is_empty()
    }

    /// Chooses among writes to `slots`, and returns the places of those to send to each reader.
    pub fn choose(&mut self, slots: &[u32], readers: &ReaderIndex, router: &Router) -> ByClp<Vec<u32>> {
        let mut chosen = ByClp::<Vec<u32>>::default();
        let mut holders = Readers::new();
        for (at, &slot) in (0..).zip(slots) {
            readers.list(slot, &mut holders);
            holders.retain(|holder| router.is_remote(*holder));
            // A value for several ranks is encoded once for all of them, when it is due.
            if let [reader] = holders[..] {
                let places = chosen.to(reader);
                self.sent.to(reader).insert(slot, places.len() as u32);
                places.push(at);
            }
        }
        chosen
    }

    /// Notes that `slot` has had another effect too.
    pub fn withdraw(&mut self, slot: u32) {
        self.sent.values_mut().for_each(|places| _ = places.remove(&slot));
    }

    /// Notes that the other writes have been applied as they were sent.
    pub fn settle(&mut self) {
        self.are_settled = true;
    }

    /// Takes out of `outbox` what its readers have already, and tells them so. Returns the number of those values.
    pub fn confirm(&mut self, kind: u16, outbox: &mut Outbox, router: &mut Router) -> u64 {
        let Self { sent, are_settled } = std::mem::take(self);
        let mut count = 0;
        for (reader, places) in sent.into_iter().filter(|_| are_settled) {
            let mut confirmed = Confirmed::default();
            count += outbox.withhold(reader, |slot| places.get(&slot).inspect(|&&at| confirmed.insert(at)).is_some());
            router.send(reader, Packet::Confirm { kind, owner: router.me, places: confirmed.0 });
        }
        count as u64
    }
}

/// A set of places in a list of forecasts, with a bit for each.
#[derive(Default)]
pub struct Confirmed(pub Vec<u8>);

impl Confirmed {
    fn insert(&mut self, at: u32) {
        let byte = at as usize / 8;
        self.0.resize(self.0.len().max(byte + 1), 0);
        self.0[byte] |= 1 << (at % 8);
    }

    #[inline]
    pub fn contains(&self, at: usize) -> bool {
        self.0.get(at / 8).is_some_and(|byte| byte >> (at % 8) & 1 == 1)
    }
}

/// The forecasts that a reader keeps, by their owners.
pub type KeptForecasts = HashMap<ClpId, Payload>;
