//! LPs that attach, and what an earlier LP of the same key has left behind.

use super::state::Clp;
use crate::vocabulary::{ByClp, ClpId, LPS, Packet, Payload, Transfer};
use lp::{LpId, Result, message::Body};

impl Clp {
    /// Before the LPs in the sorted `homes` attach: sends them the messages and subscriptions that a checkpoint has kept if they
    /// `inherit`, and else drops them.
    pub(super) fn prepare_to_attach(&mut self, homes: &[(LpId, ClpId)], inherit: bool) {
        let home = |lp: LpId| homes.binary_search_by_key(&lp, |home| home.0).ok().map(|at| homes[at].1);
        // A message to a region only waits under its sender's name.
        let messages =
            self.queue.extract(|message| home(message.to).is_some() && !matches!(message.body, Body::Multicast(_)));
        if !inherit {
            return;
        }
        let mut transfers = ByClp::<Transfer>::default();
        for message in messages {
            transfers.to(home(message.to).unwrap_or(self.id())).messages.push(message);
        }
        let absent: Vec<LpId> =
            self.subscribers.iter().map(|subscriber| subscriber.lp).filter(|&lp| self.find_lp(lp).is_none()).collect();
        for lp in absent {
            let subscribers = self.subscribers.take(lp, &self.store);
            if let Some(home) = home(lp) {
                transfers.to(home).subscribers.extend(subscribers);
            }
        }
        transfers.into_iter().for_each(|(home, transfer)| self.router.send(home, Packet::Restored(Box::new(transfer))));
    }

    pub(super) fn take_attached(&mut self, keys: Vec<u64>, states: Payload) -> Result<()> {
        if let Some(attached) = self.populations.iter_mut().find(|all| all.is_attached) {
            attached.states.unpack(&mut attached.lps, states)?;
            self.router.register(LPS, true, keys);
        }
        Ok(())
    }
}
