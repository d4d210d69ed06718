//! Sending LPs and variables away and taking them in, which happens between windows, when nothing is in flight.

use crate::{
    machine::{
        destinations::Destinations,
        lps::population::Population,
        routing::router::count_moves,
        state::Clp,
        tables::{Destination, Post},
    },
    vocabulary::{ByClp, Change, Departures, LPS, MovingLps, Packet, Transfer},
};
use lp::{LpId, Result, message::Body};

/// The ids of what a transfer has brought.
#[derive(Default)]
pub(crate) struct Arrived {
    lps: Vec<u64>,
    variables: Vec<(u16, Vec<u64>)>,
}

impl Clp {
    pub(crate) fn reorganise(&mut self, change: &Change, departures: Option<&Departures>) {
        self.leave_old_links(change);
        if let Some(tables) = &mut self.tables {
            let me = self.router.me;
            let destination = departures.map(|it| move |key, place| it.of_lp(key, place).filter(|&clp| clp != me));
            tables.emigrate(change, destination.as_ref().map(|it| it as &Destination), &mut Post(&mut self.router));
        }
        let Some(departures) = departures else { return };
        let mut owes_trim = self.moves.take_trim();
        for (clp, transfer) in self.emigrate(change, departures) {
            owes_trim |= !change.starts_anew;
            self.router.send(clp, Packet::Transfer(Box::new(transfer)));
        }
        // Showing which tiles subscriptions need costs more than a few stale ones do.
        if owes_trim && self.subscribers.is_empty() {
            self.moves.owe_trim();
            self.spaces().for_each(|space| self.store.placement_mut(space).coverage.forget_use());
        }
    }

    fn emigrate(&mut self, change: &Change, departures: &Departures) -> ByClp<Transfer> {
        let me = self.id();
        let mut transfers = ByClp::<Transfer>::default();
        let to = Destinations::new(&self.router, &change.tree, departures, &self.populations);
        let mut gone = Vec::new();
        for (kind, column) in (0..).zip(&mut self.columns) {
            for (clp, moving) in column.emigrate(&to, &mut gone, &mut self.store, &mut self.router) {
                transfers.to(clp).variables.push((kind, moving));
            }
        }
        for message in self.queue.extract(|message| to.of_lp(message.to).is_some()) {
            transfers.to(to.of_lp(message.to).unwrap_or(me)).messages.push(message);
        }
        self.subscribers.expect(if to.is_large { usize::MAX } else { 0 });
        let leaving = to.leaving;
        let has_subscribers = !self.subscribers.is_empty();
        for ((kind, Population { lps, states, .. }), leaving) in (0..).zip(&mut self.populations).zip(leaving) {
            for (clp, slots) in leaving {
                count_moves(&mut self.router, change.tree.worker(clp), slots.len(), 0);
                let transfer = transfers.to(clp);
                let records = slots.iter().map(|&slot| lps.record(slot)).collect();
                transfer.lps.push((kind, MovingLps { records, rows: states.copies(lps, &slots) }));
                for slot in slots {
                    if has_subscribers {
                        let lp = LpId::new(lps.record(slot).key);
                        transfer.subscribers.extend(self.subscribers.take(lp, &self.store));
                    }
                    lps.remove(slot);
                }
            }
            // Shrinking now, before the receivers grow, keeps the peak of memory down.
            lps.close_gaps().inspect(|order| states.reorder(order));
        }
        transfers
    }

    pub(crate) fn finish_moves(&mut self, change: &Change) -> Result<()> {
        self.take_up_new_links(change);
        for (_, transfer) in self.moves.take_arrivals() {
            let arrived = self.immigrate(transfer)?;
            self.router.register(LPS, true, arrived.lps);
            arrived.variables.into_iter().for_each(|(kind, keys)| self.router.register(kind, true, keys));
        }
        self.tables.iter_mut().for_each(|tables| tables.finish_moves(change, &mut Post(&mut self.router)));
        let count = self.lp_count();
        self.router.routes.follow(&change.tree, count);
        self.note_host_messages();
        self.columns.iter_mut().for_each(|column| column.announce_tiles(&self.store, &mut self.router));
        Ok(())
    }

    pub(crate) fn immigrate(
        &mut self,
        Transfer { variables, lps, messages, subscribers }: Transfer,
    ) -> Result<Arrived> {
        let mut arrived = Arrived::default();
        for (kind, moving) in variables {
            let keys = self.columns[usize::from(kind)].immigrate(moving, &mut self.store, &mut self.router)?;
            arrived.variables.push((kind, keys));
        }
        for (kind, moving) in lps {
            let Population { lps, states, .. } = &mut self.populations[usize::from(kind)];
            let before = lps.count();
            arrived.lps.extend(moving.records.iter().map(|record| record.key));
            states.take_in(lps, moving)?;
            lps.churn += if before == 0 { 0 } else { 12 * (lps.count() - before) };
        }
        for message in messages {
            arrived.lps.extend(matches!(message.body, Body::Birth(_)).then_some(message.to.key()));
            self.queue.queue(message);
        }
        subscribers.into_iter().for_each(|subscriber| self.subscribers.insert(subscriber, &self.store));
        Ok(arrived)
    }

    /// Puts memory in order where that is worth it, or everywhere if `now`.
    pub(crate) fn compact(&mut self, now: bool) {
        self.columns.iter_mut().for_each(|column| column.compact(now, &mut self.store));
        let space = self.store.schema.spaces.first().map(|space| &space.shape);
        for Population { lps, states, .. } in &mut self.populations {
            lps.compact(now, space).inspect(|order| states.reorder(order));
        }
    }
}
