//! The LPs in a range of slots, whose events one thread can run while others run the rest.

use super::table::LpRow;
use lp::{message::Delivery, space::PointsMut};

/// The LPs from the slot `first` on.
pub(crate) struct SlotRange<'a, L> {
    pub first: u32,
    /// The slots of those that have events, and their messages.
    pub ready: &'a [u32],
    pub deliveries: &'a mut [Delivery],
    pub states: &'a mut [L],
    pub rows: &'a mut [LpRow],
    pub places: PointsMut<'a, f32>,
}

impl<L> Default for SlotRange<'_, L> {
    fn default() -> Self {
        Self {
            first: 0,
            ready: Default::default(),
            deliveries: Default::default(),
            states: Default::default(),
            rows: Default::default(),
            places: Default::default(),
        }
    }
}

impl<L> SlotRange<'_, L> {
    /// A range with the first `count` of the ready LPs, and one with the others.
    pub fn split(self, count: usize) -> (Self, Self) {
        let Some(&slot) = self.ready.get(count) else { return (self, Self::default()) };
        let at = (slot - self.first) as usize;
        let messages = self.deliveries.partition_point(|&(other, _)| other < slot);
        let ready = self.ready.split_at(count);
        let deliveries = self.deliveries.split_at_mut(messages);
        let states = self.states.split_at_mut(at);
        let rows = self.rows.split_at_mut(at);
        let places = self.places.split(at);
        let Self { first, .. } = self;
        (
            Self { first, ready: ready.0, deliveries: deliveries.0, states: states.0, rows: rows.0, places: places.0 },
            Self {
                first: slot,
                ready: ready.1,
                deliveries: deliveries.1,
                states: states.1,
                rows: rows.1,
                places: places.1,
            },
        )
    }
}
