//! The states of the LPs of one type on one CLP.

use super::{
    event_loop::{LpBeforeEvent, run_batches, run_range},
    sharing::Sharing,
    slot_range::SlotRange,
    table::{DeferredChanges, LpTable},
    tracing::{EventContext, EventOutput},
};
use crate::{
    machine::checkpoint_rows::{Saving, opened},
    stored::{
        self, Row,
        format1::{Measure, measure},
    },
    vocabulary::{LpRecord, MovingLps, Payload, lp_hash},
};
use lp::{
    Lp, LpId, Result, Tick,
    api::event::NO_PLACE,
    encoding::Packed,
    figures::totals,
    helpers::Helpers,
    slots::{VACANT, make_room, put, reorder},
};
use std::any::Any;

/// The states of the LPs of any one type, by the slots of their [`LpTable`].
pub(crate) trait AnyStates: Any + Send {
    fn empty(&self) -> Box<dyn AnyStates>;
    fn state_size(&self) -> usize;

    /// Runs the events of the LPs that are ready, and leaves ready those that missed something.
    fn run(&mut self, lps: &mut LpTable, context: &EventContext, sharing: &mut Sharing, output: &mut EventOutput);
    /// Undoes the events from `tick` on, and forgets how to undo the rest.
    fn roll_back(&mut self, lps: &mut LpTable, tick: Tick);
    fn add_newborn(&mut self, lps: &mut LpTable, lp: LpId, tick: Tick, state: &Packed) -> Result<(), String>;
    /// The keys and the states of the LPs in `slots`.
    fn copies(&self, lps: &LpTable, slots: &[u32]) -> Payload;
    fn take_in(&mut self, lps: &mut LpTable, arrivals: MovingLps) -> Result<()>;
    fn reorder(&mut self, order: &[u32]);

    fn save(&self, kind: u16, lps: &LpTable, saving: &mut Saving) -> Result<()>;
    fn restore(&mut self, lps: &mut LpTable, record: LpRecord, state: stored::Value) -> Result<(), String>;
    fn measure(&self) -> Measure;

    fn digest(&self, lps: &LpTable) -> u64;
    fn total(&self, measure: &totals::Measure, lps: &LpTable, helpers: Option<&dyn Helpers>) -> totals::Partial;
    fn state(&self, slot: u32) -> &dyn Any;
}

pub(crate) struct States<L> {
    states: Vec<L>,
    history: Vec<LpBeforeEvent<L>>,
    deferred: DeferredChanges,
}

impl<L: Lp> States<L> {
    pub fn new() -> Self {
        Self { states: Vec::new(), history: Vec::new(), deferred: DeferredChanges::default() }
    }

    pub fn add(&mut self, lps: &mut LpTable, record: LpRecord, state: L) {
        put(&mut self.states, lps.insert(record), state);
    }
}

impl<L: Lp> AnyStates for States<L> {
    fn empty(&self) -> Box<dyn AnyStates> {
        Box::new(Self::new())
    }

    fn state_size(&self) -> usize {
        size_of::<L>()
    }

    fn run(&mut self, lps: &mut LpTable, context: &EventContext, sharing: &mut Sharing, output: &mut EventOutput) {
        if let Some(next) = lps.next_slot() {
            lps.rows.get(next as usize).inspect(|&row| ddm::prefetch(&row.timer));
            self.states.get(next as usize).inspect(|&state| ddm::prefetch(state));
        }
        let is_plain = !(context.undoable || context.sampling.is_on() || context.end > context.tick + 1);
        let run = match const { L::BATCH > 0 } {
            true => run_batches::<L>,
            false if is_plain => run_range::<L, true>,
            false => run_range::<L, false>,
        };
        let LpTable { ready, inbox, rows, places, hints, .. } = lps;
        let hints = &hints[..];
        let places = places.all_mut();
        let events = output.tally.events;
        let whole = SlotRange { first: 0, ready, deliveries: inbox, states: &mut self.states, rows, places };
        if Sharing::pays_for::<L>(ready.len(), context) {
            let run = |range: SlotRange<L>, left: &mut DeferredChanges, output: &mut EventOutput| {
                run(range, (context, hints), &mut Vec::new(), left, output)
            };
            sharing.run(whole, &run, context, (&mut self.deferred, output));
        } else {
            run(whole, (context, hints), &mut self.history, &mut self.deferred, output);
        }
        lps.churn += (output.tally.events - events) as usize;
        lps.finish_events(&mut self.deferred, context.end == context.tick + 1);
    }

    fn roll_back(&mut self, lps: &mut LpTable, rollback_tick: Tick) {
        for (_, slot, timer, state) in self.history.drain(..).rev().take_while(|before| before.0 >= rollback_tick) {
            self.states[slot as usize] = state;
            lps.set_timer(slot, timer);
            lps.sums.get_mut().touch(slot);
        }
    }

    fn add_newborn(&mut self, lps: &mut LpTable, lp: LpId, tick: Tick, state: &Packed) -> Result<(), String> {
        self.add(lps, LpRecord { key: lp.key(), timer: tick, place: NO_PLACE }, state.open()?);
        Ok(())
    }

    fn copies(&self, lps: &LpTable, slots: &[u32]) -> Payload {
        let copy = |&slot: &u32| (lps.rows[slot as usize].key, self.states[slot as usize].clone());
        Payload::rows(slots.iter().map(copy).collect())
    }

    fn take_in(&mut self, lps: &mut LpTable, MovingLps { records, rows }: MovingLps) -> Result<()> {
        lps.reserve(records.len());
        make_room(&mut self.states, records.len());
        for (record, (_, state)) in records.into_iter().zip(rows.open_rows()?) {
            self.add(lps, record, state);
        }
        Ok(())
    }

    fn reorder(&mut self, order: &[u32]) {
        reorder(&mut self.states, order);
    }

    fn save(&self, kind: u16, lps: &LpTable, saving: &mut Saving) -> Result<()> {
        let store = saving.encoder::<L>();
        lps.iter().try_for_each(|(key, slot)| {
            let LpRecord { timer, place, .. } = lps.record(slot);
            saving.write(Row::Lp { kind, key, timer, place, state: store(&self.states[slot as usize])? })
        })
    }

    fn restore(&mut self, lps: &mut LpTable, record: LpRecord, state: stored::Value) -> Result<(), String> {
        opened(state).map(|state| self.add(lps, record, state))
    }

    fn measure(&self) -> Measure {
        measure::<L>
    }

    fn digest(&self, lps: &LpTable) -> u64 {
        lps.sums.borrow_mut().total(lps.rows.len(), &|slot| match lps.rows[slot as usize].key {
            VACANT => 0,
            key => lp_hash(key, &self.states[slot as usize]),
        })
    }

    fn total(&self, measure: &totals::Measure, lps: &LpTable, helpers: Option<&dyn Helpers>) -> totals::Partial {
        let rows = &lps.rows[..];
        let states = &self.states[..];
        let at = |slot: u32| {
            Some((rows[slot as usize].key, &states[slot as usize] as &dyn Any)).filter(|(key, _)| *key != VACANT)
        };
        measure.take(rows.len(), helpers, &at)
    }

    fn state(&self, slot: u32) -> &dyn Any {
        &self.states[slot as usize]
    }
}
