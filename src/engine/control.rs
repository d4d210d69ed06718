//! Reaching a simulation from other threads while it runs.

use crate::attach::{Attached, Doorbell, Look, Observer, Seat, lock};
use clp::balance::{self, BalanceConfig, PolicyKind};
use lp::{Error, ErrorKind, LpId, Result, Tick, id::BORN};
use std::{
    collections::HashSet,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
};

/// The most snapshots that may be asked for and not yet taken.
const MOST_LOOKS: usize = 64;

/// Follows, steers, joins and stops a [`Simulation`](crate::Simulation) from any thread. None of its methods blocks.
#[derive(Clone)]
pub struct Control(Arc<Shared>);

struct Shared {
    tick: AtomicU64,
    stop: AtomicBool,
    has_policies: bool,
    doorbell: Arc<Doorbell>,
    desk: Mutex<Desk>,
}

#[derive(Default)]
struct Desk {
    requests: Requests,
    /// The attached LPs that have not left.
    seats: Vec<Arc<Seat>>,
    /// The keys of all that ever attached. A letter for one that has left must not reach another.
    keys: HashSet<u64>,
    /// Set once no LP can attach any more.
    over: Option<Error>,
    is_gone: bool,
}

/// What has been asked since the engine last looked.
#[derive(Default)]
pub(super) struct Requests {
    pub balance: Option<BalanceConfig>,
    pub joining: Vec<Arc<Seat>>,
    pub looks: Vec<Look>,
}

impl Control {
    pub(crate) fn new(has_policies: bool) -> Self {
        let (tick, stop, doorbell, desk) = Default::default();
        Self(Arc::new(Shared { tick, stop, has_policies, doorbell, desk }))
    }

    /// The tick that the run has reached.
    pub fn tick(&self) -> Tick {
        self.0.tick.load(SeqCst)
    }

    /// Makes the run that is under way, or else the next one, return before its next window. It can go on afterwards,
    /// unless it ran in the background with attached LPs, which are then told that it is over.
    pub fn stop(&self) {
        self.0.stop.store(true, SeqCst);
    }

    /// Replaces the balancer's settings from the next window on. If they cannot work, the old ones stay.
    pub fn set_balance(&self, config: BalanceConfig) -> Result<()> {
        balance::check(&config).map_err(|(key, flaw)| Error::input(format_args!("{key} {flaw}")))?;
        if config.policy == PolicyKind::Custom && !self.0.has_policies {
            return Err(Error::input("balance.policy is \"custom\", but the model has no policy of its own"));
        }
        lock(&self.0.desk).requests.balance = Some(config);
        Ok(())
    }

    /// Attaches an LP under `key`, with its first event at `tick`. Messages reach it if they are sent from then on.
    ///
    /// Attach before the run gets there, and the result does not depend on any thread's timing; if it has gone past, the
    /// LP's first request fails. No other LP may have had the key.
    pub fn attach(&self, key: u64, tick: Tick) -> Result<Attached> {
        let mut desk = lock(&self.0.desk);
        desk.over.clone().map_or(Ok(()), Err)?;
        if tick < self.tick() {
            return Err(Error::input(format_args!(
                "LP {key} cannot join at tick {tick}: the run is at tick {}",
                self.tick()
            )));
        }
        if key >= BORN || !desk.keys.insert(key) {
            return Err(Error::input(format_args!("LP {key} cannot join: its key must be unused, and below 2^62")));
        }
        let seat = Arc::new(Seat::new(LpId::new(key), tick, self.0.doorbell.clone()));
        desk.seats.push(seat.clone());
        desk.requests.joining.push(seat.clone());
        Ok(Attached::new(seat))
    }

    /// An observer that includes nothing yet.
    pub fn observer(&self) -> Observer {
        Observer::new(self.clone())
    }

    pub(crate) fn look(&self, look: Look) {
        let mut desk = lock(&self.0.desk);
        match desk.requests.looks.len() {
            _ if desk.is_gone => drop(look),
            ..MOST_LOOKS => desk.requests.looks.push(look),
            _ => drop(look.promise.send(Err(Error::input(format_args!("{MOST_LOOKS} snapshots are waiting already"))))),
        }
        self.0.doorbell.ring();
    }

    pub(super) fn set_tick(&self, tick: Tick) {
        self.0.tick.store(tick, SeqCst);
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.0.stop.load(SeqCst)
    }

    pub(super) fn take_stop(&self) -> bool {
        self.is_stopping() && self.0.stop.swap(false, SeqCst)
    }

    pub(super) fn take_requests(&self) -> Requests {
        std::mem::take(&mut lock(&self.0.desk).requests)
    }

    pub(super) fn take_looks(&self, may_see: impl Fn(&Look) -> bool) -> Vec<Look> {
        lock(&self.0.desk).requests.looks.extract_if(.., |look| may_see(look)).collect()
    }

    pub(super) fn is_gone(&self) -> bool {
        lock(&self.0.desk).is_gone
    }

    pub(super) fn seats(&self) -> Vec<Arc<Seat>> {
        let seats = &mut lock(&self.0.desk).seats;
        seats.retain(|seat| !seat.is_vacant());
        seats.clone()
    }

    pub(super) fn doorbell(&self) -> &Doorbell {
        &self.0.doorbell
    }

    /// Tells all attached LPs that the run is over: by `failure`, or else because it has reached its end.
    pub(crate) fn end(&self, failure: Option<&Error>) {
        let mut desk = lock(&self.0.desk);
        desk.over.get_or_insert_with(|| {
            failure.cloned().unwrap_or_else(|| Error::new(ErrorKind::Ended, "the run has ended"))
        });
        desk.seats.iter().for_each(|seat| seat.close(failure));
    }

    /// The simulation is being dropped.
    pub(crate) fn shut(&self) {
        lock(&self.0.desk).is_gone = true;
        self.stop();
        self.end(Some(&Error::new(ErrorKind::Ended, "the simulation has ended")));
        lock(&self.0.desk).requests = Requests::default();
    }
}
