//! LPs that a host attaches.

use super::{Control, State};
use crate::attach::{Arrival, Attached, AttachedBatch, Attachment};
use clp::sync::lock;
use lp::{Error, LpId, Result, Tick, id::BORN};
use std::sync::{Arc, MutexGuard, atomic::Ordering::SeqCst};

impl Control {
    /// Attaches an LP under `key`, with its first event at `tick`. Messages reach it if they are sent from then on.
    ///
    /// Attach before the run gets there, and the result does not depend on any thread's timing; if it has gone past, the
    /// LP's first request fails. No other LP may have had the key.
    pub fn attach(&self, key: u64, tick: Tick) -> Result<Attached> {
        let lp = LpId::new(key);
        let attachment = Arc::new(self.attachment(LpId::new(key)));
        self.expect(Arrival::new(attachment.clone(), Some(tick), vec![lp])).map(|()| Attached::new(attachment))
    }

    /// The same for many LPs, one for each of `keys`, which are then driven together.
    pub fn attach_batch(&self, keys: impl IntoIterator<Item = u64>, tick: Tick) -> Result<AttachedBatch> {
        let ids: Vec<LpId> = keys.into_iter().map(LpId::new).collect();
        let first = *ids.first().ok_or_else(|| Error::input("a batch needs at least one key"))?;
        let attachment = Arc::new(self.attachment(first).for_batch());
        self.expect(Arrival::new(attachment.clone(), Some(tick), ids)).map(|()| AttachedBatch::new(attachment))
    }

    #[doc(hidden)]
    pub fn attachment(&self, lp: LpId) -> Attachment {
        Attachment::new(lp, self.0.wakeup.clone(), self.0.blocked.clone())
    }

    /// Passes an arrival on to the engine, unless it is plain already that it cannot come.
    #[doc(hidden)]
    pub fn expect(&self, arrival: Arrival) -> Result<()> {
        self.reserve(&arrival)?.requests.arrivals.push(arrival);
        self.0.interrupt.store(true, SeqCst);
        self.0.wakeup.notify();
        Ok(())
    }

    /// Takes note of one that the engine gets in another way.
    #[doc(hidden)]
    pub fn track_arrival(&self, arrival: &Arrival) -> Result<()> {
        self.reserve(arrival).map(drop)
    }

    fn reserve(&self, arrival: &Arrival) -> Result<MutexGuard<'_, State>> {
        let Arrival { attachment, lps, .. } = arrival;
        let mut state = lock(&self.0.state);
        state.over.clone().map_or(Ok(()), Err)?;
        if let Some(tick) = arrival.tick.filter(|&tick| tick < self.tick() && !arrival.may_be_late) {
            let flaw =
                format_args!("LP {} cannot join at tick {tick}: the run is at tick {}", attachment.lp, self.tick());
            return Err(Error::input(flaw));
        }
        if let Some(at) = lps.iter().position(|lp| lp.key() >= BORN || !state.keys.insert(lp.key())) {
            lps[..at].iter().for_each(|lp| _ = state.keys.remove(&lp.key()));
            return Err(Error::input(format_args!(
                "LP {} cannot join: its key must be unused, and below 2^62",
                lps[at]
            )));
        }
        if !state.attachments.iter().any(|known| Arc::ptr_eq(known, attachment)) {
            state.attachments.push(attachment.clone());
        }
        Ok(state)
    }

    /// Turns an arrival away, and frees its keys.
    pub(crate) fn refuse(&self, arrival: Arrival, flaw: impl std::fmt::Display) {
        let mut state = lock(&self.0.state);
        arrival.lps.iter().for_each(|lp| _ = state.keys.remove(&lp.key()));
        drop(state);
        arrival.refuse(Error::input(flaw));
    }

    pub(crate) fn has_arrivals(&self) -> bool {
        !lock(&self.0.state).requests.arrivals.is_empty()
    }

    pub(crate) fn attachments(&self) -> Vec<Arc<Attachment>> {
        let attachments = &mut lock(&self.0.state).attachments;
        attachments.retain(|attachment| !attachment.has_left());
        attachments.clone()
    }

    /// The same without those that sleep. Thousands of a service's clients may have left, and must cost a tick nothing.
    pub(crate) fn active_attachments(&self) -> Vec<Arc<Attachment>> {
        let attachments = &mut lock(&self.0.state).attachments;
        attachments.retain(|attachment| !(attachment.is_active() && attachment.has_left()));
        attachments.iter().filter(|attachment| attachment.is_active()).cloned().collect()
    }

    pub(crate) fn has_attached_lps(&self) -> bool {
        lock(&self.0.state).attachments.iter().any(|attachment| attachment.is_in() && !attachment.has_left())
    }
}
