//! A CLP's part in a reorganisation, which happens between windows, when nothing is in flight.
//!
//! Every proxy, interest and route is dropped first and found again on demand afterwards, so none can be stale, and a
//! variable can never arrive where a proxy of it is.

use super::{destinations::Destinations, population::Population, router::count_moves, state::Clp};
use crate::vocabulary::{ByClp, Departures, Packet, Payload, Topology, Transfer};
use lp::{LpId, Result};
use std::sync::Arc;

impl Clp {
    pub(super) fn reorganise(&mut self, tree: Arc<Topology>, departures: Option<&Departures>) {
        self.store.alone = tree.size() == 1;
        self.router.reset(tree);
        self.tile_directory = Default::default();
        self.subscribers.review_all_again();
        let mut shifts = Vec::new();
        for column in &mut self.columns {
            let fitting = column.isolate(&mut self.store);
            let weight = column.size(&self.store).variables;
            shifts.extend(fitting.into_iter().map(|(space, shift)| (space, shift, weight)));
        }
        self.answer = Some(Payload::new(shifts));
        if let Some(departures) = departures {
            self.sharing.shrink();
            for (clp, transfer) in self.emigrate(departures) {
                self.router.send(clp, Packet::Transfer(Box::new(transfer)));
            }
            // Shrinking now, before the receivers grow, keeps the peak of memory down.
            self.tidy(false);
        }
    }

    fn emigrate(&mut self, departures: &Departures) -> ByClp<Transfer> {
        let (me, mut transfers) = (self.id(), ByClp::<Transfer>::default());
        let to = Destinations::new(&self.router, departures, &self.populations);
        for (kind, column) in (0..).zip(&mut self.columns) {
            for (clp, payload) in column.emigrate(&to, &mut self.store, &mut self.router) {
                transfers.to(clp).variables.push((kind, payload));
            }
        }
        for message in self.queue.extract(|message| to.of_lp(message.to).is_some()) {
            transfers.to(to.of_lp(message.to).unwrap_or(me)).messages.push(message);
        }
        let (homes, has_subscribers) = (to.lps, !self.subscribers.is_empty());
        for ((kind, Population { lps, states, .. }), homes) in (0..).zip(&mut self.populations).zip(homes) {
            let mut leaving = ByClp::<Vec<u32>>::default();
            let moved = lps.iter().map(|(_, slot)| (homes[slot as usize], slot)).filter(|&(clp, _)| clp != me);
            moved.for_each(|(clp, slot)| leaving.to(clp).push(slot));
            for (clp, slots) in leaving {
                count_moves(&mut self.router, clp, slots.len(), 0);
                let transfer = transfers.to(clp);
                transfer.lps.push((kind, states.pack(lps, &slots)));
                for slot in slots {
                    if has_subscribers {
                        transfer
                            .subscribers
                            .extend(self.subscribers.take(LpId::new(lps.record(slot).key), &self.store));
                    }
                    lps.remove(slot);
                }
            }
        }
        transfers
    }

    pub(super) fn settle(&mut self, shifts: &[u32]) -> Result<()> {
        // In order of sender, so that memory is laid out the same whichever came first.
        self.arrivals.sort_by_key(|arrival| arrival.0);
        for (_, transfer) in std::mem::take(&mut self.arrivals) {
            self.immigrate(transfer)?;
        }
        self.note_host_messages();
        self.tidy(false);
        self.columns.iter_mut().for_each(|column| column.settle(shifts, &mut self.store, &mut self.router));
        Ok(())
    }

    pub(super) fn immigrate(&mut self, Transfer { variables, lps, messages, subscribers }: Transfer) -> Result<()> {
        for (kind, payload) in variables {
            self.columns[usize::from(kind)].immigrate(payload, &mut self.store)?;
        }
        for (kind, payload) in lps {
            let Population { lps, states, .. } = &mut self.populations[usize::from(kind)];
            let before = lps.count();
            states.unpack(lps, payload)?;
            lps.churn += if before == 0 { 0 } else { 12 * (lps.count() - before) };
        }
        messages.into_iter().for_each(|message| self.queue.queue(message));
        subscribers.into_iter().for_each(|subscriber| self.subscribers.insert(subscriber, &self.store));
        Ok(())
    }

    /// Puts memory in order where that is worth it, or everywhere if `now`.
    pub(crate) fn tidy(&mut self, now: bool) {
        self.columns.iter_mut().for_each(|column| column.tidy(now, &mut self.store));
        let space = self.store.schema.spaces.first().map(|space| &space.shape);
        for Population { lps, states, .. } in &mut self.populations {
            if let Some(order) = lps.tidy(now, space) {
                states.reorder(&order);
            }
        }
    }
}
