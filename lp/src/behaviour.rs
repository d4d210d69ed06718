//! The trait that LPs implement, and running one of their events.

use crate::{
    Effects, LpId, View,
    data::Data,
    error::panic_message,
    event::{Attempt, Event, FOREIGN_MISS, Sensed},
    id::{born_key, type_name},
    message::Body,
};

/// A logical process: an agent, or any other part of a model that has events.
///
/// An event is [`sense`](Lp::sense), then [`act`](Lp::act). An LP has its first at the tick of its birth, and later
/// ones when its timer, a message, the outcome of a claim or a subscription wakes it, at most once a tick.
pub trait Lp: Data {
    /// What `sense` hands to `act`.
    type Percept;

    /// Reads the world. When something is not at hand, `?` leaves, it is fetched, and `sense` runs again; so it must
    /// have no side effects.
    fn sense(&self, world: &View) -> Sensed<Self::Percept>;

    /// Changes the LP's own state at once, and the world after the lookahead.
    fn act(&mut self, percept: Self::Percept, effects: &mut Effects);
}

impl Event<'_> {
    /// Runs `sense`, and `act` if that lacked nothing. A panic in either counts as a failure.
    #[inline(always)]
    pub fn run<L: Lp>(&self, lp: &mut L) -> Attempt {
        let attempt = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| match lp.sense(&View(self)) {
            Ok(percept) if self.attempt.get() == Attempt::Running => lp.act(percept, &mut Effects(self)),
            Ok(_) => {}
            Err(_) => drop(self.fail(|| FOREIGN_MISS.into())),
        }));
        if let Err(panic) = attempt {
            self.fail(|| format!("{} panicked: {}", type_name::<L>(), panic_message(&*panic)));
        }
        self.attempt.get()
    }
}

impl Effects<'_> {
    /// Makes a new LP, which has its first event after the lookahead.
    pub fn spawn<L: Lp>(&mut self, lp: L) -> LpId {
        let id = LpId::new(born_key(self.0.draw()));
        if let Some(packed) = self.pack(&self.0.store.schema.lps, "lp", &lp) {
            self.post(self.0.store.schema.lookahead, id, || Body::Birth(packed));
        }
        id
    }
}
