//! Applying the effects that fall due.

use super::column::Column;
use crate::machine::routing::router::Router;
use lp::{
    Data, LpId, Result, Tick, VarId,
    effect::{Action, Due, Effect, Turn, precedence, put_updates_after_writes},
    id::type_name,
    message::{Body, Message},
    rules::{Rules, guarded},
    slots::NONE,
    storage::{
        store::Store,
        table::{HERE, NO_WRITER, Table},
    },
};

/// How many effects ahead their variables are loaded.
const AHEAD: usize = 16;

/// When effects are applied.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub seed: u64,
    pub due: Tick,
    pub lookahead: Tick,
}

/// What applying effects one by one leaves behind.
struct Aftermath {
    outcomes: Vec<Message>,
    removed: Vec<u64>,
    turns: Vec<Turn>,
}

/// Sets `turns` to the order in which those of `effects` at `places`, which are all on one variable, apply.
#[inline]
pub(super) fn order_turns<V>(
    (seed, due): (u64, Tick),
    rules: &Rules<V>,
    effects: &[Effect<V>],
    places: impl Iterator<Item = u32>,
    turns: &mut Vec<Turn>,
) {
    let mut has_writes = false;
    turns.clear();
    for at in places {
        let effect = &effects[at as usize];
        has_writes |= matches!(effect.action, Action::Write(_));
        turns.push((precedence(seed, due, effect.key, effect.writer), at));
    }
    match &mut turns[..] {
        [first, second] => (*first, *second) = if first.0 > second.0 { (*second, *first) } else { (*first, *second) },
        turns => turns.sort_unstable(),
    }
    if has_writes {
        put_updates_after_writes(turns, effects, |action| matches!(action, Action::Write(_)));
    }
    if let Some(partial) = rules.partial_write {
        put_updates_after_writes(turns, effects, |action| matches!(action, Action::Update(it) if it.kind() == partial));
    }
}

impl<V: Data> Column<V> {
    pub(super) fn apply_due(&mut self, tick: Tick, store: &mut Store, router: &mut Router) -> Result<()> {
        self.aimed_at.clear();
        if self.queue.first().min(self.rewrites_due) != tick {
            return Ok(());
        }
        // The lists that events fill are empty now, and get the memory of those that are applied.
        let mut due = std::mem::take(&mut store.table_and_issued::<V>(self.kind).1.own);
        self.queue.take(tick, &mut due);
        if store.schema.variables[usize::from(self.kind)].has_attributes {
            self.note_aims(tick, &due, store);
        }
        self.apply_taken(tick, due, store, router)
    }

    fn note_aims(&mut self, tick: Tick, due: &Due<V>, store: &mut Store) {
        let (table, issued) = store.table_and_issued::<V>(self.kind);
        let rewrites = if self.rewrites_due == tick { &issued.rewrites.slots[..] } else { &[] };
        self.aimed_at.extend(rewrites.iter().map(|&slot| table.key(slot)));
        self.aimed_at.extend(due.writes.iter().map(|write| write.key).chain(due.others.iter().map(|it| it.key)));
        self.aimed_at.sort_unstable();
        self.aimed_at.dedup();
    }

    pub(super) fn apply_taken(
        &mut self,
        tick: Tick,
        mut due: Due<V>,
        store: &mut Store,
        router: &mut Router,
    ) -> Result<()> {
        let now = Moment { seed: store.schema.seed, due: tick, lookahead: store.schema.lookahead };
        let outcomes = std::mem::take(store.scratch().messages.get_mut());
        let helpers = (self.rewrites_due == tick).then(|| store.helpers.clone()).flatten();
        let (table, mut issued) = store.table_and_issued::<V>(self.kind);
        let count = due.len() + issued.rewrites.slots.len();
        let mut aftermath = Aftermath { outcomes, removed: Vec::new(), turns: Vec::new() };
        self.churn += count;
        table.placements.iter_mut().for_each(|placement| placement.index.expect(count));
        if self.rewrites_due == tick {
            self.apply_rewrites(&mut issued.rewrites, &mut due, table, helpers.as_deref())
                .map_err(|(slot, flaw)| blame::<V>(table.writer(slot), table.key(slot), now, &flaw))?;
        }
        let first_change = self.changed.len();
        if !due.writes.is_empty() {
            self.apply_writes(&mut due, now, table);
        }
        if !due.others.is_empty() {
            self.apply_in_turn(&mut due.others, now, table, &mut aftermath)?;
            match &mut self.journal {
                // A CLP that is at an earlier tick may yet look these up.
                Some(journal) => journal.removed.append(&mut aftermath.removed),
                None => router.register(self.kind, false, aftermath.removed),
            }
        }
        issued.own = due;
        drop(issued);
        if let Some(slot) = self.queue.next_slot() {
            table.prefetch_to_move(slot);
            table.prefetch_writer(slot);
            self.records.get(slot as usize).inspect(|&record| ddm::prefetch(record));
        }
        if !table.placements.is_empty() {
            let changed = &self.changed[first_change..];
            for (at, &slot) in changed.iter().enumerate() {
                changed.get(at + AHEAD).inspect(|&&later| table.prefetch(later));
                guarded("its position function", || table.relocate(slot))
                    .map_err(|flaw| blame::<V>(table.writer(slot), table.key(slot), now, &flaw))?;
            }
        }
        *store.scratch().messages.get_mut() = aftermath.outcomes;
        Ok(())
    }

    /// A mark that no variable's record has.
    pub(super) fn next_round(&mut self) -> u32 {
        if self.round == u32::MAX {
            self.records.iter_mut().for_each(|record| record.round = 0);
            self.round = 0;
        }
        self.round += 1;
        self.round
    }

    /// Applies the writes to variables that get nothing else, where just the last in order counts and nothing needs
    /// sorting. The rest join the other effects.
    fn apply_writes(&mut self, Due { writes, others }: &mut Due<V>, now: Moment, table: &mut Table<V>) {
        let (contested, written, mut rest) = (self.next_round(), self.next_round(), Vec::new());
        for effect in others.iter() {
            table.find_near(effect.key, effect.slot).inspect(|&slot| self.records[slot as usize].round = contested);
        }
        let (mut writes, is_placed) = (writes.drain(..), !table.placements.is_empty());
        let sums = self.sums.get_mut();
        while let Some(write) = writes.next() {
            if let Some(later) = writes.as_slice().get(AHEAD) {
                table.prefetch(later.slot);
                table.prefetch_writer(later.slot);
                self.records.get(later.slot as usize).inspect(|&record| ddm::prefetch(record));
            }
            let slot = table.find_near(write.key, write.slot);
            let Some(slot) = slot.filter(|&slot| self.records[slot as usize].round != contested) else {
                rest.push(write.into());
                continue;
            };
            let (record, turn) = (&mut self.records[slot as usize], |lp| precedence(now.seed, now.due, write.key, lp));
            if record.round != written {
                sums.touch(slot);
                if is_placed || record.readers != NONE {
                    self.changed.push(slot);
                }
            } else if turn(write.writer) < turn(table.writer(slot)) {
                continue;
            }
            record.round = written;
            table.set_writer(slot, write.writer);
            *table.value_mut(slot) = write.value;
        }
        if !rest.is_empty() {
            rest.append(others);
            *others = rest;
        }
    }

    /// Applies effects variable by variable, and one by one.
    fn apply_in_turn(
        &mut self,
        effects: &mut Vec<Effect<V>>,
        now: Moment,
        table: &mut Table<V>,
        aftermath: &mut Aftermath,
    ) -> Result<()> {
        let (mut by_slot, mut by_key) = (std::mem::take(&mut self.by_slot), Vec::new());
        for (at, effect) in (0..).zip(effects.iter()) {
            match table.find_soon(effect.key, effect.slot) {
                Some(slot) => by_slot.push((slot, at)),
                None => by_key.push((effect.key, at)),
            }
        }
        self.sorter.sort_pairs(&mut by_slot, table.occupancy().1);
        let mut done = 0;
        for same in by_slot.chunk_by(|a, b| a.0 == b.0) {
            for &(_, later) in by_slot.get(done + AHEAD..done + AHEAD + same.len()).unwrap_or_default() {
                ddm::prefetch(&effects[later as usize].key);
                ddm::prefetch(&effects[later as usize].action);
            }
            done += same.len();
            self.apply_to_one(Some(same[0].0), same.iter().map(|pair| pair.1), effects, now, table, aftermath)?;
        }
        by_key.sort_unstable();
        for same in by_key.chunk_by(|a, b| a.0 == b.0) {
            self.apply_to_one(None, same.iter().map(|pair| pair.1), effects, now, table, aftermath)?;
        }
        effects.clear();
        by_slot.clear();
        self.by_slot = by_slot;
        Ok(())
    }

    /// Applies those of `effects` at `places` to their variable, which is in `slot` if it exists.
    #[inline(always)]
    fn apply_to_one(
        &mut self,
        mut slot: Option<u32>,
        places: impl ExactSizeIterator<Item = u32>,
        effects: &mut [Effect<V>],
        now: Moment,
        table: &mut Table<V>,
        Aftermath { outcomes, removed, turns }: &mut Aftermath,
    ) -> Result<()> {
        if places.len() == 1 {
            turns.clear();
            turns.extend(places.map(|at| (0, at)));
        } else {
            order_turns((now.seed, now.due), &table.rules, effects, places, turns);
        }
        let (mut is_claimed, mut last_writer) = (false, None);
        for &(_, at) in turns.iter() {
            let Effect { key, writer, ref mut action, .. } = effects[at as usize];
            let (is_claim, is_update) = (matches!(action, Action::Claim(_)), matches!(action, Action::Update(_)));
            let verdict = match (&*action, slot) {
                (Action::Update(update), Some(slot)) => table.update(slot, update),
                (Action::Create(_), Some(_)) => Err("its random key is taken; another seed will do".into()),
                (Action::Remove, Some(gone)) => {
                    self.withdraw(gone, table);
                    removed.push(key);
                    slot = None;
                    Ok(false)
                }
                (_, Some(slot)) => table.apply(slot, std::mem::replace(action, Action::Remove), &mut is_claimed),
                (_, None) => {
                    if let Action::Create(value) = std::mem::replace(action, Action::Remove) {
                        self.unborn.remove(&key);
                        slot = Some(self.insert(table, key, value, HERE, writer));
                    }
                    Ok(slot.is_some())
                }
            };
            let has_changed = verdict.map_err(|flaw| blame::<V>(writer, key, now, &flaw))?;
            if has_changed {
                // A variable moves with its writer. Those who only update it are mostly that LP's neighbours.
                let known = || last_writer.or(slot.map(|slot| table.writer(slot))).filter(|&known| known != NO_WRITER);
                last_writer = is_update.then(known).flatten().or(Some(writer));
            }
            if is_claim {
                let (body, sent) = (Body::Outcome(VarId::new(self.kind, key), has_changed), now.due);
                outcomes.push(Message {
                    to: writer,
                    from: writer,
                    sent,
                    due: sent.saturating_add(now.lookahead),
                    body,
                });
            }
        }
        if let (Some(slot), Some(writer)) = (slot, last_writer) {
            table.set_writer(slot, writer);
            self.sums.get_mut().touch(slot);
            let is_read = || !self.id_readers.is_empty() && self.records[slot as usize].readers != NONE;
            if !table.placements.is_empty() || (is_read() && !self.pass_on_updates(slot, effects, turns)) {
                self.changed.push(slot);
            }
        }
        Ok(())
    }
}

#[cold]
pub(super) fn blame<V>(writer: LpId, key: u64, now: Moment, flaw: &str) -> lp::Error {
    let cause = format_args!("its effect on the {} variable {key} failed: {flaw}", type_name::<V>());
    lp::fail(writer, now.due - now.lookahead, cause)
}
