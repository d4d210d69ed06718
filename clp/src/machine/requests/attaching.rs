//! LPs that attach, and what an earlier LP of the same key has left behind.

use crate::{
    machine::{lps::table::LpTable, state::Clp},
    vocabulary::{ByClp, ClpId, LPS, MovingLps, Packet, SavedForAttached, Transfer},
};
use lp::{LpId, Result, Tick, id::NEVER, message::Body};

impl Clp {
    /// Before the LPs in the sorted `homes` attach: sends them the messages and subscriptions that a checkpoint has kept, or drops
    /// those of their keys.
    pub(crate) fn prepare_to_attach(&mut self, homes: &[(LpId, ClpId)], saved_for_attached: SavedForAttached) {
        let home = |lp: LpId| homes.binary_search_by_key(&lp, |home| home.0).ok().map(|at| homes[at].1);
        // A message to a region only waits under its sender's name.
        let messages =
            self.queue.extract(|message| home(message.to).is_some() && !matches!(message.body, Body::Multicast(_)));
        if saved_for_attached == SavedForAttached::None {
            return;
        }
        let mut transfers = ByClp::<Transfer>::default();
        for message in messages {
            transfers.to(home(message.to).unwrap_or(self.id())).messages.push(message);
        }
        let absent: Vec<LpId> =
            self.subscribers.iter().map(|subscriber| subscriber.lp).filter(|&lp| self.find_lp(lp).is_none()).collect();
        for lp in absent.into_iter().filter(|&lp| saved_for_attached == SavedForAttached::Last || home(lp).is_some()) {
            let subscribers = self.subscribers.take(lp, &self.store);
            if let Some(home) = home(lp) {
                transfers.to(home).subscribers.extend(subscribers);
            }
        }
        transfers.into_iter().for_each(|(home, transfer)| self.router.send(home, Packet::Restored(Box::new(transfer))));
    }

    pub(crate) fn take_attached(&mut self, arrivals: MovingLps) -> Result<()> {
        if let Some(attached) = self.populations.iter_mut().find(|all| all.is_attached) {
            let keys: Vec<u64> = arrivals.records.iter().map(|record| record.key).collect();
            attached.states.take_in(&mut attached.lps, arrivals)?;
            attached.lps.expect_disorder(keys.len());
            self.router.register(LPS, true, keys);
        }
        self.note_host_messages();
        Ok(())
    }

    pub(crate) fn wake_attached(&mut self, woken: &[LpId], tick: Tick) {
        for lps in self.populations.iter_mut().filter(|all| all.is_attached).map(|all| &mut all.lps) {
            woken.iter().for_each(|&lp| _ = lps.find(lp).inspect(|&slot| lps.set_timer(slot, tick)));
        }
    }

    /// The keys and timers of its attached LPs.
    pub(crate) fn attached_timers(&self) -> Vec<(u64, Tick)> {
        self.attached()
            .into_iter()
            .flat_map(|lps| lps.iter().map(|(key, slot)| (key, lps.record(slot).timer)))
            .collect()
    }

    fn attached(&self) -> Option<&LpTable> {
        self.populations.iter().find(|all| all.is_attached).map(|all| &all.lps).filter(|lps| lps.count() > 0)
    }

    /// Finds out when the attached LPs have messages, after those were queued with no look at their LPs.
    pub(crate) fn note_host_messages(&mut self) {
        if let Some(attached) = self.attached() {
            let for_hosts = self.queue.iter().filter(|message| attached.find(message.to).is_some());
            self.queue.host_ticks = for_hosts.map(|message| message.due).collect();
        }
    }

    /// No attached LP has an event before this tick, unless a notice wakes it.
    pub(crate) fn next_host(&self) -> Tick {
        let first_message = self.queue.host_ticks.first().copied().unwrap_or(NEVER);
        let next =
            |lps: &LpTable| if lps.ready.is_empty() { lps.next_due().min(first_message) } else { self.progress.now() };
        self.attached().map_or(NEVER, next)
    }

    pub(crate) fn do_hosts_listen(&self) -> bool {
        self.attached().is_some_and(|lps| match self.subscribers.count() < lps.count() {
            true => self.subscribers.iter().any(|subscriber| lps.find(subscriber.lp).is_some()),
            false => lps.iter().any(|(key, _)| self.subscribers.has(LpId::new(key))),
        })
    }
}
