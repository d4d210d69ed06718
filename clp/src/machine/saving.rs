//! A CLP's share of a checkpoint, which has the form of a migration of all that it holds.

use super::{Clp, Population};
use crate::protocol::Migrants;
use lp::{Error, Result, letter::Body};

impl Clp {
    /// A copy of everything but the attached LPs, whose states belong to their hosts. Their mail and subscriptions are kept for
    /// when they attach again.
    pub(super) fn copy_all(&self) -> Migrants {
        let pack = |Population { roster, states, .. }: &Population| {
            states.pack(roster, &roster.iter().map(|(_, slot)| slot).collect::<Vec<_>>())
        };
        Migrants {
            variables: (0..).zip(&self.columns).map(|(kind, column)| (kind, column.copy_all(&self.store))).collect(),
            lps: (0..)
                .zip(&self.populations)
                .filter(|(_, all)| !all.is_attached)
                .map(|(kind, all)| (kind, pack(all)))
                .collect(),
            letters: self.mailbox.iter().cloned().collect(),
            watches: self.watches.iter().cloned().collect(),
        }
    }

    /// Takes in what a CLP of the same model saved.
    pub fn restore(&mut self, saved: Migrants) -> Result<()> {
        let (schema, known) = (&self.store.schema, |number: u16, count: usize| usize::from(number) < count);
        let letter_fits = |body: &Body| match body {
            Body::Birth(state) => known(state.kind, schema.lps.len()),
            Body::Subscribe(subscription) => known(subscription.space, schema.spaces.len()),
            Body::Multicast(multicast) => known(multicast.space, schema.spaces.len()),
            _ => true,
        };
        let fits = saved.variables.iter().all(|(kind, _)| known(*kind, schema.variables.len()))
            && saved.lps.iter().all(|(kind, _)| known(*kind, schema.lps.len()))
            && saved.watches.iter().all(|watch| known(watch.subscription.space, schema.spaces.len()))
            && saved.letters.iter().all(|letter| letter_fits(&letter.body));
        if fits { self.immigrate(saved) } else { Err(Error::input("it has types or spaces that the model has not")) }
    }
}
