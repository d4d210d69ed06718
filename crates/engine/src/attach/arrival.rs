//! What comes into the tree with an attachment, or comes back.

use super::attachment::Attachment;
use clp::conductor::NewVariables;
use lp::{Error, LpId, Result, Tick};
use std::sync::Arc;

/// Says what a host calls the variable with a key.
pub type Naming = Box<dyn Fn(u64) -> String + Send>;

/// LPs that are to attach together, with the variables that they bring.
pub struct Arrival {
    /// Their link to their host.
    pub attachment: Arc<Attachment>,
    /// Without one, it is the first tick whose state nobody has read.
    pub tick: Option<Tick>,
    /// Whether a later one will do if that has passed.
    pub may_be_late: bool,
    /// The LPs that are new. In a batch they are the members from `first_member` on.
    pub lps: Vec<LpId>,
    /// The place of the first of them in its batch.
    pub first_member: usize,
    /// The tick of each one's first event, if not that of the arrival.
    pub timers: Vec<Tick>,
    /// Those that are there already, and are to have an event too.
    pub woken: Vec<LpId>,
    /// The variables that they bring, each with a way to name one in an error.
    pub variables: Vec<(NewVariables, Naming)>,
    /// Hears on the engine's thread how it went, before any event of that tick.
    pub listener: Option<Box<dyn FnOnce(Result<Tick>) + Send>>,
}

impl Arrival {
    /// LPs that bring nothing.
    pub fn new(attachment: Arc<Attachment>, tick: Option<Tick>, lps: Vec<LpId>) -> Self {
        Self {
            attachment,
            tick,
            may_be_late: Default::default(),
            lps,
            first_member: Default::default(),
            timers: Default::default(),
            woken: Default::default(),
            variables: Default::default(),
            listener: Default::default(),
        }
    }

    /// Ends its attachment.
    pub fn refuse(self, flaw: Error) {
        self.attachment.close(Some(&flaw));
        self.listener.into_iter().for_each(|listener| listener(Err(flaw.clone())));
    }
}
