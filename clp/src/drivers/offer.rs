//! A closure that one worker publishes for a while, so that idle workers can call it to do part of its work.

use lp::helpers::Help;
use std::sync::{
    RwLock, TryLockError,
    atomic::{AtomicBool, Ordering::SeqCst},
};

/// One worker's offer. It has cache lines of its own, since idle workers keep looking at it.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Offer {
    is_open: AtomicBool,
    /// A helper holds a read lock for as long as it calls this.
    help: RwLock<Option<&'static Help<'static>>>,
}

/// Withdraws an offer when it is dropped, and waits for the helpers that are still running its closure.
struct OfferGuard<'a>(&'a Offer);

impl Drop for OfferGuard<'_> {
    fn drop(&mut self) {
        self.0.is_open.store(false, SeqCst);
        self.0.replace(None);
    }
}

impl Offer {
    /// Lets others call `help` while `own` runs.
    #[allow(unsafe_code)]
    pub fn during(&self, help: &Help, own: impl FnOnce()) {
        let _withdrawal = OfferGuard(self);
        // SAFETY: the reference is used only under the read lock. Dropping the guard removes it under the write lock
        // before this returns or unwinds, so no use outlives the borrow.
        self.replace(Some(unsafe { std::mem::transmute::<&Help, &'static Help<'static>>(help) }));
        self.is_open.store(true, SeqCst);
        own();
    }

    /// Sets or clears the closure. It spins before it blocks, since a helper that holds the lock is nearly done.
    fn replace(&self, help: Option<&'static Help<'static>>) {
        for _ in 0..1 << 13 {
            match self.help.try_write() {
                Ok(mut offered) => return *offered = help,
                Err(TryLockError::Poisoned(_)) => break,
                Err(TryLockError::WouldBlock) => std::hint::spin_loop(),
            }
        }
        *self.help.write().unwrap_or_else(|poisoned| poisoned.into_inner()) = help;
    }

    /// Helps once, and says whether there was anything to do.
    pub fn take_up(&self) -> bool {
        self.is_open.load(SeqCst) && self.help.try_read().is_ok_and(|help| help.is_some_and(|help| help()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::AtomicUsize;

    #[test]
    fn no_help_goes_on_after_the_offer_even_if_its_owner_panics() {
        let (offer, is_over) = (Offer::default(), AtomicBool::new(false));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !is_over.load(SeqCst) {
                    offer.take_up();
                }
            });
            for round in 0..50 {
                let (begun, ended) = (AtomicUsize::new(0), AtomicUsize::new(0));
                let help = || {
                    begun.fetch_add(1, SeqCst);
                    std::thread::yield_now();
                    ended.fetch_add(1, SeqCst) > 0
                };
                let own = || {
                    while begun.load(SeqCst) == 0 {
                        std::thread::yield_now();
                    }
                    if round % 2 == 0 {
                        std::panic::resume_unwind(Box::new(()));
                    }
                };
                let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| offer.during(&help, own)));
                let (ended, begun) = (ended.load(SeqCst), begun.load(SeqCst));
                is_over.store(round == 49 || ended != begun, SeqCst);
                assert_eq!(ended, begun);
            }
        });
    }
}
