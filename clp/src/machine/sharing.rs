//! Letting idle workers run some of a CLP's events.
//!
//! The events of one tick read the same state and change only their own LPs, so any thread may run any of them. The CLP's
//! own worker takes stretches of LPs from the front. Helpers take theirs from the back, so that each tends to get the same
//! ones in every tick, and the two meet wherever their speeds make them.

use super::{
    lp_table::Leftovers,
    stretch::Stretch,
    tracing::{Output, Surroundings},
};
use crate::vocabulary::{Activity, CurrentEvent, Helpers, Tally, Trace};
use lp::{Error, scratch::Scratch};
use std::sync::{Arc, Mutex, PoisonError};

/// Events are shared once they make so many grains.
const FEWEST_GRAINS: usize = 8;

/// What one helper at a time leaves, until the CLP takes it over.
struct Spare {
    scratch: Scratch,
    leftovers: Leftovers,
    tally: Tally,
    trace: Trace,
    current: Arc<CurrentEvent>,
    failure: Option<Error>,
}

/// Runs the events of a stretch.
pub(super) type Runner<'a, L> = dyn Fn(Stretch<L>, &mut Leftovers, &mut Output) + Sync + 'a;

/// A CLP's dealings with its helpers.
#[derive(Default)]
pub(crate) struct Sharing {
    pub(super) helpers: Option<Arc<dyn Helpers>>,
    pub(super) activity: Arc<Activity>,
    #[allow(clippy::vec_box, reason = "they are handed round under a lock, and each has cache lines of its own")]
    spares: Vec<Box<Spare>>,
}

impl Sharing {
    /// Whether so many events are worth sharing.
    #[inline]
    pub(super) fn pays_for(&self, events: usize) -> bool {
        events > 1 && self.helpers.as_ref().is_some_and(|helpers| events / FEWEST_GRAINS >= helpers.grain())
    }

    /// Gives back the memory of the helpers' lists.
    pub(super) fn shrink(&mut self) {
        self.spares.clear();
    }

    /// Has `run` go through all of `whole`, with what help there is.
    pub(super) fn run<L: Send>(
        &mut self,
        whole: Stretch<L>,
        run: &Runner<L>,
        around: &Surroundings,
        (leftovers, output): (&mut Leftovers, &mut Output),
    ) {
        let Some(helpers) = &self.helpers else { return run(whole, leftovers, output) };
        let (grain, parts) = (helpers.grain().max(1), 2 * (helpers.count() + 1));
        let wanted = whole.ready.len() / grain / 4;
        // Large stretches at first keep the lock cheap, and small ones at last let all end together.
        let portion = |left: usize| (left / parts).min(64 * grain).max(grain).min(left);
        let state = Mutex::new((whole, &mut self.spares));
        let lock = || state.lock().unwrap_or_else(PoisonError::into_inner);
        let help = || {
            let mut state = lock();
            let left = state.0.ready.len();
            if left == 0 {
                return false;
            }
            let taken;
            (state.0, taken) = std::mem::take(&mut state.0).split(left - portion(left));
            let spare = state.1.pop();
            drop(state);
            let mut spare = spare.unwrap_or_else(|| Spare::new(around, &self.activity));
            let Spare { scratch, leftovers, tally, trace, current, failure } = &mut *spare;
            run(taken, leftovers, &mut Output { scratch, tally, trace, current, failure });
            lock().1.push(spare);
            true
        };
        let next_own = || {
            let (mut state, taken);
            state = lock();
            let left = state.0.ready.len();
            (taken, state.0) = std::mem::take(&mut state.0).split(portion(left));
            (left > 0).then_some(taken)
        };
        helpers.share(wanted, &help, &mut || std::iter::from_fn(next_own).for_each(|own| run(own, leftovers, output)));
        self.spares.iter_mut().for_each(|spare| spare.hand_over(leftovers, output));
    }
}

impl Spare {
    fn new(around: &Surroundings, activity: &Activity) -> Box<Self> {
        let (leftovers, tally, trace, current, failure) = Default::default();
        activity.include(&current);
        Box::new(Self { scratch: around.store.new_scratch(), leftovers, tally, trace, current, failure })
    }

    fn hand_over(&mut self, leftovers: &mut Leftovers, output: &mut Output) {
        output.scratch.absorb(&mut self.scratch);
        leftovers.absorb(&mut self.leftovers);
        *output.tally += Tally { events_helped: self.tally.events, ..std::mem::take(&mut self.tally) };
        output.trace.append(std::mem::take(&mut self.trace));
        self.failure.take().into_iter().for_each(|failure| output.fail(failure));
    }
}
