//! Reaching a simulation from other threads while it runs.

use clp::balance::{self, BalanceConfig, PolicyKind};
use lp::{Error, Result, Tick};
use std::sync::{
    Arc, Mutex, PoisonError,
    atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
};

/// Follows, steers and stops a [`Simulation`](crate::Simulation) from any thread. None of its methods blocks.
#[derive(Clone, Default)]
pub struct Control(Arc<Shared>);

#[derive(Default)]
struct Shared {
    tick: AtomicU64,
    stop: AtomicBool,
    has_policies: AtomicBool,
    balance: Mutex<Option<BalanceConfig>>,
}

impl Control {
    /// The tick that the run has reached.
    pub fn tick(&self) -> Tick {
        self.0.tick.load(SeqCst)
    }

    /// Makes the run that is under way, or else the next one, return before its next window. It can go on afterwards.
    pub fn stop(&self) {
        self.0.stop.store(true, SeqCst);
    }

    /// Replaces the balancer's settings from the next window on. If they cannot work, the old ones stay.
    pub fn set_balance(&self, config: BalanceConfig) -> Result<()> {
        balance::check(&config).map_err(|(key, flaw)| Error::input(format_args!("{key} {flaw}")))?;
        if config.policy == PolicyKind::Custom && !self.0.has_policies.load(SeqCst) {
            return Err(Error::input("balance.policy is \"custom\", but the model has no policy of its own"));
        }
        *self.0.balance.lock().unwrap_or_else(PoisonError::into_inner) = Some(config);
        Ok(())
    }

    pub(super) fn set_has_policies(&self, has_policies: bool) {
        self.0.has_policies.store(has_policies, SeqCst);
    }

    pub(super) fn set_tick(&self, tick: Tick) {
        self.0.tick.store(tick, SeqCst);
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.0.stop.load(SeqCst)
    }

    /// Whether to stop, and new settings if there are any.
    pub(super) fn take_requests(&self) -> (bool, Option<BalanceConfig>) {
        (self.0.stop.swap(false, SeqCst), self.0.balance.lock().unwrap_or_else(PoisonError::into_inner).take())
    }
}
