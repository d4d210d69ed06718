//! Letting idle workers run some of a CLP's events.
//!
//! The events of one tick read the same state and change only their own LPs, so any thread may run any of them. The
//! CLP's own worker takes ranges of LPs from the front, and idle workers, its *helpers*, take theirs from the back
//! until none is left. So a thread tends to get the same LPs in every tick.

use super::{
    slot_range::SlotRange,
    table::DeferredChanges,
    tracing::{EventContext, EventOutput},
};
use crate::vocabulary::{Activity, CurrentEvent, Tally, Trace};
use lp::{Error, Lp, storage::scratch::Scratch};
use std::sync::{Arc, Mutex, PoisonError};

/// Events are shared only if there are at least this many grains of them. A *grain* is the fewest events that are worth
/// handing to another thread.
const FEWEST_GRAINS: usize = 8;

/// The results of the events in one range that a helper has run, until the CLP merges them into its own.
struct HelperOutput {
    scratch: Scratch,
    deferred: DeferredChanges,
    tally: Tally,
    trace: Trace,
    current: Arc<CurrentEvent>,
    failure: Option<Error>,
}

/// Each is boxed, so that only a pointer is moved while the lock is held.
type HelperOutputs = Vec<Box<HelperOutput>>;

/// What the threads share while they run one CLP's events.
struct SharedWork<'a, L> {
    left: SlotRange<'a, L>,
    empty: &'a mut HelperOutputs,
    filled: HelperOutputs,
}

/// Runs the events of a range.
pub(crate) type Runner<'a, L> = dyn Fn(SlotRange<L>, &mut DeferredChanges, &mut EventOutput) + Sync + 'a;

/// What a CLP keeps from tick to tick for sharing its events. The output buffers are reused.
#[derive(Default)]
pub(crate) struct Sharing {
    activity: Arc<Activity>,
    helper_outputs: HelperOutputs,
}

impl Sharing {
    /// Makes the events that helpers are running visible in `activity`, which the watchdog reads.
    pub(crate) fn register_with_watchdog(&mut self, activity: &Arc<Activity>) {
        self.activity = activity.clone();
    }

    /// Whether so many events are worth sharing.
    #[inline]
    pub(crate) fn pays_for<L: Lp>(events: usize, context: &EventContext) -> bool {
        let helpers = context.store.helpers.as_ref().filter(|_| events > 1 && !context.undoable);
        helpers.is_some_and(|helpers| events / FEWEST_GRAINS >= helpers.grain() && events > L::BATCH)
    }

    /// Calls `run` on ranges that together cover `whole`, on this thread and on any idle workers.
    pub(crate) fn run<L: Lp>(
        &mut self,
        whole: SlotRange<L>,
        run: &Runner<L>,
        context: &EventContext,
        (deferred, output): (&mut DeferredChanges, &mut EventOutput),
    ) {
        let Some(helpers) = &context.store.helpers else { return run(whole, deferred, output) };
        // A small batch may cost nearly as much as a full one, so sharing must not make more of them.
        let grain = helpers.grain().max(L::BATCH).max(1);
        let parts = 2 * (helpers.count() + 1);
        let wanted = if L::BATCH > 0 { whole.ready.len() / grain } else { whole.ready.len() / grain / 4 };
        // Ranges start large, so that the lock is seldom taken, and shrink, so that all threads finish together.
        let portion =
            |left: usize| (left / parts).min(64 * grain).max(grain).next_multiple_of(L::BATCH.max(1)).min(left);
        let shared = Mutex::new(SharedWork { left: whole, empty: &mut self.helper_outputs, filled: Vec::new() });
        let lock = || shared.lock().unwrap_or_else(PoisonError::into_inner);
        let help = || {
            let mut shared = lock();
            let left = shared.left.ready.len();
            if left == 0 {
                return false;
            }
            let taken;
            (shared.left, taken) = std::mem::take(&mut shared.left).split(left - portion(left));
            let helper = shared.empty.pop();
            drop(shared);
            let mut helper = helper.unwrap_or_else(|| HelperOutput::new(context, &self.activity));
            let HelperOutput { scratch, deferred, tally, trace, current, failure } = &mut *helper;
            run(taken, deferred, &mut EventOutput { scratch, tally, trace, current, failure });
            lock().filled.push(helper);
            true
        };
        // The CLP merges its helpers' results between its own ranges, while they still work, so few pile up.
        let mut helper_outputs = HelperOutputs::new();
        let mut take_turn = || {
            let mut shared = lock();
            let left = shared.left.ready.len();
            let own;
            (own, shared.left) = std::mem::take(&mut shared.left).split(portion(left));
            shared.empty.append(&mut helper_outputs);
            helper_outputs.append(&mut shared.filled);
            drop(shared);
            helper_outputs.iter_mut().for_each(|helper| helper.hand_over(deferred, output));
            if left > 0 {
                run(own, deferred, output);
            }
            left > 0 || !helper_outputs.is_empty()
        };
        helpers.share(wanted, &help, &mut || while take_turn() {});
        while take_turn() {}
    }
}

impl HelperOutput {
    fn new(context: &EventContext, activity: &Activity) -> Box<Self> {
        let (deferred, tally, trace, current, failure) = Default::default();
        activity.include(&current);
        Box::new(Self { scratch: context.store.new_scratch(), deferred, tally, trace, current, failure })
    }

    fn hand_over(&mut self, deferred: &mut DeferredChanges, output: &mut EventOutput) {
        output.scratch.absorb(&mut self.scratch);
        deferred.absorb(&mut self.deferred);
        *output.tally += Tally { events_helped: self.tally.events, ..std::mem::take(&mut self.tally) };
        output.trace.append(std::mem::take(&mut self.trace));
        self.failure.take().into_iter().for_each(|failure| output.fail(failure));
    }
}
