//! Letting idle workers run some of a CLP's events.
//!
//! The events of one tick read the same state and change only their own LPs, so any thread may run any of them. The CLP's
//! own worker takes stretches of LPs from the front. Helpers take theirs from the back, so that each tends to get the same
//! ones in every tick, and the two meet wherever their speeds make them.

use super::{
    slot_range::Stretch,
    table::Leftovers,
    tracing::{Output, Surroundings},
};
use crate::vocabulary::{Activity, CurrentEvent, Tally, Trace};
use lp::{Error, Lp, storage::scratch::Scratch};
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

/// They are boxed because they are handed round under a lock.
type Spares = Vec<Box<Spare>>;

/// What the threads share while they run one CLP's events.
struct Board<'a, L> {
    left: Stretch<'a, L>,
    empty: &'a mut Spares,
    filled: Spares,
}

/// Runs the events of a stretch.
pub(crate) type Runner<'a, L> = dyn Fn(Stretch<L>, &mut Leftovers, &mut Output) + Sync + 'a;

/// A CLP's dealings with its helpers.
#[derive(Default)]
pub(crate) struct Sharing {
    activity: Arc<Activity>,
    spares: Spares,
}

impl Sharing {
    /// Has the events of its helpers show in `activity`.
    pub(crate) fn show_in(&mut self, activity: &Arc<Activity>) {
        self.activity = activity.clone();
    }

    /// Whether so many events are worth sharing.
    #[inline]
    pub(crate) fn pays_for<L: Lp>(events: usize, around: &Surroundings) -> bool {
        let helpers = around.store.helpers.as_ref().filter(|_| events > 1 && !around.undoable);
        helpers.is_some_and(|helpers| events / FEWEST_GRAINS >= helpers.grain() && events > L::BATCH)
    }

    /// Has `run` go through all of `whole`, with what help there is.
    pub(crate) fn run<L: Lp>(
        &mut self,
        whole: Stretch<L>,
        run: &Runner<L>,
        around: &Surroundings,
        (leftovers, output): (&mut Leftovers, &mut Output),
    ) {
        let Some(helpers) = &around.store.helpers else { return run(whole, leftovers, output) };
        // A small batch may cost nearly as much as a full one, so sharing must not make more of them.
        let (grain, parts) = (helpers.grain().max(L::BATCH).max(1), 2 * (helpers.count() + 1));
        let wanted = if L::BATCH > 0 { whole.ready.len() / grain } else { whole.ready.len() / grain / 4 };
        // Large stretches at first keep the lock cheap, and small ones at last let all end together.
        let portion =
            |left: usize| (left / parts).min(64 * grain).max(grain).next_multiple_of(L::BATCH.max(1)).min(left);
        let board = Mutex::new(Board { left: whole, empty: &mut self.spares, filled: Vec::new() });
        let lock = || board.lock().unwrap_or_else(PoisonError::into_inner);
        let help = || {
            let mut board = lock();
            let left = board.left.ready.len();
            if left == 0 {
                return false;
            }
            let taken;
            (board.left, taken) = std::mem::take(&mut board.left).split(left - portion(left));
            let spare = board.empty.pop();
            drop(board);
            let mut spare = spare.unwrap_or_else(|| Spare::new(around, &self.activity));
            let Spare { scratch, leftovers, tally, trace, current, failure } = &mut *spare;
            run(taken, leftovers, &mut Output { scratch, tally, trace, current, failure });
            lock().filled.push(spare);
            true
        };
        // What helpers leave is taken in between stretches, while they go on, and before their lists grow long.
        let mut spares = Spares::new();
        let mut take_turn = || {
            let mut board = lock();
            let left = board.left.ready.len();
            let own;
            (own, board.left) = std::mem::take(&mut board.left).split(portion(left));
            board.empty.append(&mut spares);
            spares.append(&mut board.filled);
            drop(board);
            spares.iter_mut().for_each(|spare| spare.hand_over(leftovers, output));
            if left > 0 {
                run(own, leftovers, output);
            }
            left > 0 || !spares.is_empty()
        };
        helpers.share(wanted, &help, &mut || while take_turn() {});
        while take_turn() {}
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
