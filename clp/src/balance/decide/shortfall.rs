//! Correcting the predicted gains of repairs by what the last ones have really gained.
//!
//! Some imbalance cannot be repaired: it is noise, or a shared core gives a process more as it asks for less. Repairs then
//! promise a gain again and again. So what one has fallen short by is taken off the next one's promise.

use crate::balance::decision::Decision;

/// What is left of the shortfall after another repair, and after a search that finds none.
const KEPT_AFTER_REPAIR: f64 = 0.5;
const KEPT_AFTER_REFUSAL: f64 = 0.8;

#[derive(Default)]
pub(crate) struct Shortfall {
    /// As a share of a tick's time.
    share: f64,
    /// The seconds of a tick before the last repair and those predicted for it, until it has been measured.
    promise: Option<[f64; 2]>,
}

impl Shortfall {
    pub fn share(&self) -> f64 {
        self.share
    }

    /// Notes the decision of a search that an imbalance has started.
    pub fn note(&mut self, decision: &Decision) {
        if decision.taken {
            self.promise = decision.seconds_before.zip(decision.predicted_seconds).map(Into::into);
        } else {
            self.share *= KEPT_AFTER_REFUSAL;
        }
    }

    /// Takes in the `seconds` of a tick since the last change.
    pub fn measure(&mut self, seconds: f64) {
        if let Some([before, predicted]) = self.promise.take() {
            self.share = KEPT_AFTER_REPAIR * self.share + (seconds.min(before) - predicted).max(0.0) / before / 2.0;
        }
    }
}
