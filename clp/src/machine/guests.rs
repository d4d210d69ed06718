//! LPs that attach, and what an earlier LP of the same key has left behind.

use super::Clp;
use crate::{
    cargo::Cargo,
    protocol::{LPS, Migrants, Parcel},
    topology::ClpId,
};
use lp::{LpId, Result, letter::Body};
use std::collections::BTreeMap;

impl Clp {
    /// Before the LPs in the sorted `homes` attach: sends them the mail and subscriptions that a checkpoint has kept if they
    /// `inherit`, and else drops them.
    pub(super) fn make_way(&mut self, homes: &[(LpId, ClpId)], inherit: bool) {
        let home = |lp: LpId| homes.binary_search_by_key(&lp, |home| home.0).ok().map(|at| homes[at].1);
        // A message to a region only waits under its sender's name.
        let letters =
            self.mailbox.extract(|letter| home(letter.to).is_some() && !matches!(letter.body, Body::Multicast(_)));
        if !inherit {
            return;
        }
        let mut estates = BTreeMap::<ClpId, Migrants>::new();
        for letter in letters {
            estates.entry(home(letter.to).unwrap_or(self.id())).or_default().letters.push(letter);
        }
        let absent: Vec<LpId> =
            self.watches.iter().map(|watch| watch.lp).filter(|&lp| self.find_lp(lp).is_none()).collect();
        for lp in absent {
            let watches = self.watches.take(lp, &self.store);
            if let Some(home) = home(lp) {
                estates.entry(home).or_default().watches.extend(watches);
            }
        }
        estates.into_iter().for_each(|(home, estate)| self.post.send(home, Parcel::Estate(Box::new(estate))));
    }

    pub(super) fn take_guests(&mut self, keys: Vec<u64>, states: Cargo) -> Result<()> {
        if let Some(guests) = self.populations.iter_mut().find(|all| all.is_attached) {
            guests.states.unpack(&mut guests.roster, states)?;
            self.post.register(LPS, true, keys);
        }
        Ok(())
    }
}
