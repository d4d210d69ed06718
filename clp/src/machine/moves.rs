//! What a CLP remembers from one half of a reorganisation to the other, and until the next.

use crate::vocabulary::{ClpId, Departures, Transfer};
use lp::VarId;
use std::sync::Arc;

#[derive(Default)]
pub struct Moves {
    /// Transfers that wait for the second half, by their senders.
    arrivals: Vec<(ClpId, Transfer)>,
    /// Where what came in the last reorganisation came from, if that is on trial.
    origins: Departures,
    /// Whether LPs have left, whose tiles it may no longer need.
    owes_trim: bool,
}

impl Moves {
    pub fn receive(&mut self, from: ClpId, transfer: Transfer) {
        self.arrivals.push((from, transfer));
    }

    /// In order of sender, so that memory is laid out the same whichever came first.
    pub fn take_arrivals(&mut self) -> Vec<(ClpId, Transfer)> {
        self.arrivals.sort_by_key(|(from, _)| *from);
        std::mem::take(&mut self.arrivals)
    }

    pub fn remember_origins(&mut self, mut lps: Vec<(u64, ClpId)>, mut variables: Vec<(VarId, ClpId)>) {
        lps.sort_unstable();
        variables.sort_unstable();
        self.origins = Departures { lps, variables: Arc::new(variables), ..Departures::default() };
    }

    /// The departures that would undo the last reorganisation.
    pub fn take_origins(&mut self) -> Departures {
        std::mem::take(&mut self.origins)
    }

    pub fn owe_trim(&mut self) {
        self.owes_trim = true;
    }

    pub fn take_trim(&mut self) -> bool {
        std::mem::take(&mut self.owes_trim)
    }
}
