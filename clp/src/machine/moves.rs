//! What a CLP remembers from one half of a reorganisation to the other, and until the next.

use crate::vocabulary::{ClpId, Transfer};

#[derive(Default)]
pub struct Moves {
    /// Transfers that wait for the second half, by their senders.
    arrivals: Vec<(ClpId, Transfer)>,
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

    pub fn owe_trim(&mut self) {
        self.owes_trim = true;
    }

    pub fn take_trim(&mut self) -> bool {
        std::mem::take(&mut self.owes_trim)
    }
}
